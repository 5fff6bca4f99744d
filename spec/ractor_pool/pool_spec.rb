# frozen_string_literal: true

RSpec.describe SyncPrimitives::RactorPool do
  it_behaves_like "a pool"

  def with_workers(code) = in_child("pool = RactorPool.new(size: 2)\nnil.instance_eval do\n#{code}\nend")

  it "has a worker for each CPU that it may use" do
    child = run_ruby("-W0", "-rsync_primitives", "-retc", "-e", <<~RUBY)
      system("taskset -pc \#{`taskset -pc \#{$$}`[/: (\\d+)/, 1]} \#{$$}", out: File::NULL) if RUBY_PLATFORM.include?("linux")
      print SyncPrimitives::RactorPool.new.size, " ", Etc.nprocessors
    RUBY
    expect(child.stdout.split).to eq [RUBY_PLATFORM.include?("linux") ? "1" : child.stdout.split.last] * 2
  end

  it "runs each worker on a Ractor of its own" do
    expect(with_workers(<<~RUBY)).to eq 3
      barrier = CyclicBarrier.new(2)
      futures = Array.new(2) { pool.submit(barrier) { |its| its.wait && Ractor.current } }
      [*futures.map(&:value), Ractor.current].uniq.size
    RUBY
  end

  it "gives the job its own copies of unshareable arguments, and the others as they are" do
    expect(with_workers(<<~RUBY)).to eq [[1, 2], [2, 1], false, 1]
      atom = Atom.new(0)
      sorted = pool.submit(list = [2, 1], [atom]) { |copy, (its)| its.swap(&:succ) && copy.sort! }.value
      [sorted, list, list.frozen?, atom.value]
    RUBY
  end

  it "takes a Set that Marshal cannot carry, wherever it is in an argument" do
    expect(with_workers(<<~RUBY)).to eq [[[1], 1], [[1], 2], false]
      require "set"
      Box = Struct.new(:set)
      set = Set[Atom.new(0), list = [1]]
      [pool.submit(set) { |its| [its.to_a.last, its.first.swap(&:succ)] }.value,
       pool.submit([{ box: Box.new(set) }]) { |(its)| its[:box].set.then { [_1.to_a.last, _1.first.swap(&:succ)] } }.value,
       list.frozen? || set.frozen?]
    RUBY
  end

  it "refuses an argument that cannot be copied" do
    errors = with_workers("[Mutex.new, $stdout].map { |part| outcome { pool.submit([part]) { 1 } } }")
    expect(errors).to all(be_a(Ractor::IsolationError))
  end

  it "refuses a job that cannot be isolated, and shows what to write" do
    errors = with_workers(<<~RUBY)
      list = []
      count = 0
      jobs = [-> { list }, -> { count += 1 }, list.method(:push), list.method(:push).to_proc, -> { 1 } >> list.method(:push)]
      jobs.map { |job| outcome { pool.submit(job) } } << outcome { pool << jobs.first }
    RUBY
    expect(errors).to all(be_a(Ractor::IsolationError).and(have_attributes(message: /pool\.submit\(MyJob, data\)/)))
  end

  it "suggests only a way out that would work" do
    block, object = with_workers("list = []; [-> { list }, list.method(:push)].map { |job| outcome { pool << job } }")
    expect([block.message.include?("{ |data|"), object.message]).to match [RUBY_VERSION >= "4", /make_shareable\(job/]
  end

  it "leaves the caller's block as it was" do
    expect(with_workers("n = 2; job = -> { n }; [pool.submit(job).value, Ractor.shareable?(job)]")).to eq [2, false]
  end

  it "takes a block whose self is unshareable from Ruby 4.0 on" do
    result = in_child("outcome { RactorPool.new(size: 1).submit(2) { _1 * 2 }.value }")
    expect(result).to RUBY_VERSION >= "4" ? eq(4) : have_attributes(class: Ractor::IsolationError, message: /self/)
  end

  it "refuses a block that reads an instance variable of an unshareable self" do
    error = in_child("@factor = 2; outcome { RactorPool.new(size: 1).map([1]) { |n| [n].map { @factor } } }")
    expect(error).to have_attributes(class: Ractor::IsolationError, message: /self/)
  end

  context "with a block whose self is unshareable", if: RUBY_VERSION >= "4" do
    def results_of(*bodies)
      in_child(<<~RUBY)
        def shout(text) = text.upcase
        def wrapped(text) = format(text)
        class Report
          def initialize = @title = +"title"
          def format(text) = "<\#{text}>"
          def own = 1
          def blocks = [#{bodies.map { |body| "proc { |x| #{body} }" }.join(', ')}]
        end
        pool = RactorPool.new(size: 1)
        Report.new.blocks.map { |block| outcome { pool.map(["a"], &block).first } }
      RUBY
    end

    it "refuses one that would show the loss, and names the way out" do
      errors = results_of("format(x)", "own", "self", "self.class", "inspect", "to_s", "[x].map { format(_1) }",
                          "@count = 1", "defined?(@title)", "wrapped(x)", "begin; Integer(x); rescue; own; end")
      expect(errors).to all(be_a(Ractor::IsolationError).and(have_attributes(message: /self.*pool\.submit\(MyJob/)))
    end

    it "runs one that would not" do
      expect(results_of("shout(x)", "Integer('7')", "String(\"<\#{x}>\")", "@unset", "x.instance_eval { self }",
                        "loop { break sprintf('%s', x) }", "x => String; [x] in [_]"))
        .to eq ["A", 7, "<a>", nil, "a", "a", true]
    end
  end

  it "does not let a block reach its method's $_" do
    result = with_workers("$_ = +'mine'; outcome { pool.submit { $_ }.value }")
    expect(result).to RUBY_VERSION >= "4" ? be_nil : be_a(Ractor::IsolationError)
  end

  it "can be shut down by a signal handler that interrupts the start of a worker" do
    expect(with_workers(<<~RUBY)).to be true
      in_fork do
        trap("USR1") { $ended = pool.shutdown }
        TracePoint.new(:call) { |point| point.disable.then { Process.kill("USR1", Process.pid) } }
                  .enable(target: SyncPrimitives.module_eval("Background").method(:start_ractor))
        pool.size && $ended
      end
    RUBY
  end

  it "rejects a future whose result cannot cross" do
    error = with_workers("outcome { pool.submit { Mutex.new }.value }")
    expect(error).to have_attributes(class: Ractor::IsolationError, message: /Mutex/)
  end

  it "refuses an IO as a result, and its worker can still print" do
    expect(with_workers(<<~RUBY)).to eq [[Ractor::IsolationError] * 4, false]
      [Array.new(4) { outcome { pool.submit { $stdout << "" }.value }.class }, pool.submit { $stdout.frozen? }.value]
    RUBY
  end

  it "has written what a job printed by the time that it has finished" do
    child = run_script(<<~RUBY)
      module Hello; def self.call(text = "posted") = print(text); end
      pool = RactorPool.new(size: 1)
      (pool << Hello).wait_idle && $stdout.syswrite(", ")
      pool.submit(Hello, "submitted").wait && exit!(true)
    RUBY
    expect(child.stdout).to eq "posted, submitted"
  end

  it "refuses an around that cannot be shared, by name" do
    error = with_workers("list = []; outcome { RactorPool.new(size: 1, around: ->(&job) { list << job.call }) }")
    expect(error).to have_attributes(class: Ractor::IsolationError, message: /\Aaround must.*list/)
  end

  it "kills a job that never yields" do
    expect(with_workers(<<~RUBY)).to be true
      pool.submit(started = Event.new) { |its| its.set && loop { nil } }
      started.wait && pool.kill && pool.shutdown
    RUBY
  end

  describe "#map" do
    it "freezes each String before the next job runs, and gives slices that outlive their source" do
      expect(with_workers(<<~RUBY)).to eq [[true] * 100, true]
        results = pool.map(0...100) do |n|
          last = Thread.current[:last]
          raise "the last result can still change" if last && !last.frozen?
          Thread.current[:last] = ("\#{n} " * 2000)[1000..]
        end
        compact_heap
        [results.each_with_index.map { |text, n| text == ("\#{n} " * 2000)[1000..] }, results.all?(&:frozen?)]
      RUBY
    end

    it "returns the results in order, shareable" do
      expect(with_workers(<<~RUBY)).to eq [[], (1..10_000).map { _1 * 2 }, %w[A B], [[1, :a]], true]
        [pool.map([]) { 1 }, pool.map(1..10_000, Tours::Double), pool.map([+"a", +"b"], &:upcase),
         pool.map({ a: 1 }) { |key, value| [value, key] }, Ractor.shareable?(pool.map([1]) { [+"text"] }.first)]
      RUBY
    end

    it "gives each worker its own $~" do
      expect(with_workers(<<~'RUBY')).to be true
        pool.map(1..50_000) { |number| "<#{number}>".gsub(/<(\d+)>/) { $1 }.to_i } == [*1..50_000]
      RUBY
    end

    it "raises the error of the first item that fails, and works on" do
      expect(with_workers(<<~RUBY)).to eq ["item 40", [2]]
        [outcome { pool.map(1..100) { |n| raise "item \#{n}" if n >= 40 } }.message, pool.map([1], Tours::Double)]
      RUBY
    end

    it "times out, and drops the items that have not started" do
      expect(with_workers(<<~RUBY)).to match [SyncPrimitives::TimeoutError, be <= 2]
        gate = Waits::Gate.new
        count = AtomicInteger.new
        error = outcome { pool.map([[gate, count]] * 8, timeout: 0.05) { |its, ran| ran.increment && its.call } }
        gate.open && pool.shutdown && [error.class, count.value]
      RUBY
    end

    it "checks its arguments before it runs anything" do
      errors = with_workers(<<~RUBY)
        [outcome { pool.map(1) { 1 } }, outcome { pool.map([1]) }, outcome { pool.map([], timeout: "1") { 1 } }]
      RUBY
      expect(errors.map(&:message)).to match [/items/, /job/, /timeout/]
    end
  end

  it "gives an error about a job's arguments that Ruby can print" do
    expect(in_child(<<~RUBY)).to include "wrong number of arguments"
      module Add; def self.call(left, right) = left + right; end
      outcome { RactorPool.new(size: 1).submit(Add, 1).value }.full_message
    RUBY
  end
end
