# frozen_string_literal: true

RSpec.describe SyncPrimitives::WorkerLocal do
  def with_local(code)
    in_child(<<~RUBY)
      MADE, CLOSED = AtomicInteger.new, AtomicInteger.new
      class Parser
        def self.call = MADE.increment && new
        def close = CLOSED.increment
      end
      LOCAL = WorkerLocal.new(Parser, close: :close)
      module Use; def self.call(*) = LOCAL.value && sleep(0.001) && nil; end
      #{code}
    RUBY
  end

  it "gives each thread, with all its fibers, one value" do
    closed = []
    local = described_class.new(close: ->(value) { closed << value }) { [] }
    own = local.value << 1
    expect([Fiber.new { local.value }.resume.equal?(own), background { local.value }.value]).to eq [true, []]
    expect([local.reset, closed, local.ready?, local.value]).to eq [nil, [[1]], false, []]
  end

  it "leaves Ruby's own thread variables alone" do
    expect(in_child(<<~RUBY)).to eq [[:before], 1, %i[before after]]
      Thread.current.thread_variable_set(:before, 1)
      WorkerLocal.new { [] }.value
      names = Thread.current.thread_variables
      Thread.current.thread_variable_set(:after, 2)
      [names, Thread.current.thread_variable_get(:before), Thread.current.thread_variables]
    RUBY
  end

  it "refuses bad input" do
    expect { described_class.new }.to raise_error(ArgumentError, /factory or a block/)
    expect { described_class.new(1) }.to raise_error(ArgumentError, /factory must respond to call/)
    expect { described_class.new(close: 1) { 1 } }.to raise_error(ArgumentError, /close must/)
  end

  it "runs its block in another Ractor only if that is fit to be a job" do
    expect(in_child(<<~RUBY)).to match [[false, false], /block works only in the Ractor that gave it/, []]
      list = []
      fit, unfit = nil.instance_eval { [WorkerLocal.new { [Ractor.current == Ractor.main] }, WorkerLocal.new { list }] }
      [in_ractor(fit) { [*_1.value, _1.value.frozen?] }, in_ractor(unfit) { |its| outcome { its.value }.message }, unfit.value]
    RUBY
  end

  %w[AtomicThreadPool RactorPool].each do |kind|
    { "is shut down" => "nil", "is killed" => "pool.post(Waits::Gate.new) && pool.kill",
      "ends its own thread" =>
        "pool.submit(Ractor.make_shareable(nil.instance_eval { -> { LOCAL.value && Thread.exit } })).wait",
      "retires" => "eventually { CLOSED.value == MADE.value }" }.each do |fate, code|
      it "is closed when a worker of #{kind} #{fate}" do
        made, closed = with_local(<<~RUBY)
          pool = #{kind}.new(size: 3, min_size: 0, idle_timeout: #{fate == 'retires' ? 0.01 : 60})
          pool.map(1..12, Use)
          #{code}
          pool.shutdown && [MADE.value, CLOSED.value]
        RUBY
        expect([made, closed]).to match [be_positive, made]
      end
    end
  end

  it "prints what close raises, and closes the rest" do
    child = run_script(<<~RUBY)
      locals = [WorkerLocal.new(close: ->(_) { print "closed" }) { 1 }, WorkerLocal.new(close: ->(_) { raise "stuck" }) { 1 }]
      print AtomicThreadPool.new(size: 1).tap { |pool| pool.post { locals.each(&:value) } }.shutdown
    RUBY
    expect(child).to have_attributes(stdout: "closedtrue", stderr: /close rescued:.*stuck/m)
  end

  it "lets go of the values of threads that have ended, however they ended" do
    expect(with_local(<<~RUBY)).to match [be < 5, 0]
      threads = Array.new(50) { |n| n.even? ? background { Use.call }.join : blocked { Use.call || sleep }.kill.join }
      [survivors(Parser), threads.size && CLOSED.value]
    RUBY
  end

  it "makes its own value in a forked child, and closes none of the parent's" do
    expect(with_local(<<~RUBY)).to eq [false, 0, 2]
      LOCAL.value && in_fork { [LOCAL.ready?, LOCAL.reset || CLOSED.value, LOCAL.value && MADE.value] }
    RUBY
  end
end
