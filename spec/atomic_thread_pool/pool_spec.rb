# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicThreadPool do
  def workers(name) = Thread.list.select { |thread| thread.name&.end_with?(" for #{name}") }

  it_behaves_like "a pool"

  it "returns with all workers running, and from shutdown with all ended" do
    pool = described_class.new(size: 3, name: "whole")
    threads = workers("whole")
    pool.shutdown
    expect(threads.map(&:alive?)).to eq [false] * 3
  end

  it "hands the home its own objects, unfrozen" do
    pool = described_class.new(size: 1)
    list = []
    expect([pool.submit(list) { _1 << 1 }.value.equal?(list), list.frozen?, pool.shutdown]).to eq [true, false, true]
  end

  it "makes no Hash for a job without keywords, beyond any that sharing its future takes" do
    expect(in_child(<<~RUBY)).to be < 100
      pool = AtomicThreadPool.new(size: 1)
      GC.disable
      hashes = ->(&work) { -ObjectSpace.count_objects[:T_HASH] + (1000.times(&work) && ObjectSpace.count_objects[:T_HASH]) }
      hashes.call { |index| pool.submit(index) { _1 }.value } - hashes.call { Future.new }
    RUBY
  end

  it "replaces a worker that is killed from outside, and loses no job" do
    pool = described_class.new(size: 2, name: "killed")
    victims = workers("killed").each(&:kill)
    expect(Array.new(10) { |index| pool.submit { index } }.map(&:value)).to eq [*0...10]
    victims.each(&:join)
    expect([eventually { pool.size == 2 && workers("killed").size }, pool.shutdown]).to eq [2, true]
  end

  it "reports an exception that is raised into an idle worker" do
    errors = Queue.new
    pool = described_class.new(size: 1, name: "poked", on_error: errors.method(:push))
    workers("poked").first.raise(Helpers::Poke)
    expect([errors.pop.class, pool.submit { 1 }.value, pool.shutdown]).to eq [Helpers::Poke, 1, true]
  end

  it "gives its workers none of their creator's interrupt mask, priority, group or storage" do
    pool = background do
      Thread.current.priority = -2
      ThreadGroup.new.add(Thread.current)
      Fiber[:request] = 1 if Fiber.respond_to?(:[]=)
      Thread.handle_interrupt(Object => :never) { described_class.new(size: 1) }
    end.value
    state = pool.submit { [Thread.current.priority, Thread.current.group, Fiber.respond_to?(:[]) && Fiber[:request]] }
    expect(state.value).to match [0, ThreadGroup::Default, be_falsey]
    expect(pool.submit { Timeout.timeout(0.01) { sleep } }.tap(&:wait).error).to be_a Timeout::Error
    pool.shutdown
  end

  it "starts although the default ThreadGroup will not take its workers" do
    expect(in_child(<<~RUBY)).to eq 2
      ThreadGroup.new.add(Thread.current)
      ThreadGroup::Default.enclose
      AtomicThreadPool.new(size: 1).submit(Tours::Double).value
    RUBY
  end

  it "refuses an unshareable job from another Ractor there and then" do
    expect(in_child(<<~RUBY)).to match [/IsolationError: this Proc .*make_shareable/, 0]
      pool = AtomicThreadPool.new(size: 1)
      [in_ractor(pool) { |its| outcome { its << -> {} }.then { "\#{_1.class}: \#{_1.message}" } }, pool.queue_size]
    RUBY
  end

  it "ends with its home, and cancels what was queued" do
    expect(in_child(<<~RUBY)).to eq [true, true, :cancelled]
      pool, future = in_ractor { (AtomicThreadPool.new(size: 1) << -> { sleep }).then { [_1, _1.submit { 1 }] } }
      [pool.shutdown, pool.shutdown?, future.state]
    RUBY
  end

  it "keeps jobs that only it holds, through collection and compaction" do
    expect(in_child(<<~RUBY)).to eq(Array.new(1000) { |index| "job #{index}" })
      gate = Waits::Gate.new
      pool = AtomicThreadPool.new(size: 1) << gate
      4.times { GC.start }
      seen = []
      1000.times { |index| "job \#{index}".then { |text| index.even? ? pool << -> { seen << text } : pool.submit { seen << text } } }
      GC.start(full_mark: false)
      compact_heap
      gate.open
      pool.shutdown && seen
    RUBY
  end

  it "lets a job fork" do
    expect(in_child(<<~RUBY)).to eq [2, 0]
      pool = AtomicThreadPool.new(size: 1)
      [pool.submit { in_fork { pool.submit(Tours::Double).value } }.value,
       Process.wait2(pool.submit { fork }.value).last.exitstatus]
    RUBY
  end

  it "is shut down by a signal handler while the main thread waits on a latch" do
    expect(in_child(<<~RUBY)).to eq [true, true]
      latch = AtomicCountDownLatch.new(1)
      pool = AtomicThreadPool.new(size: 2)
      trap("TERM") { latch.count_down; $ended = pool.shutdown }
      background { eventually { latch.number_waiting == 1 } && Process.kill("TERM", Process.pid) }
      [latch.wait, $ended]
    RUBY
  end

  it "rejects a job that breaks out of a method on another thread, and keeps its worker" do
    expect(in_child(<<~RUBY)).to eq [LocalJumpError, true]
      POOL = AtomicThreadPool.new(size: 1)
      def each_item = POOL.submit { yield 1 }.value
      worker = POOL.submit { Thread.current }.value
      [outcome { to_enum(:each_item).first }.class, POOL.submit { Thread.current }.value == worker]
    RUBY
  end

  context "when a worker dies at the process's limit of threads", if: RUBY_PLATFORM.include?("linux") do
    # The limit does not bind root.
    def at_limit(size, code)
      in_child(<<~RUBY)
        File.chown(65_534, nil, ARGV[0]) && Process::Sys.setuid(65_534) if Process.uid.zero?
        pool = AtomicThreadPool.new(size: #{size}, name: "limited")
        def workers = Thread.list.count { _1.name&.end_with?("limited") }
        soft, hard = Process.getrlimit(:NPROC)
        gate = Queue.new
        dying = pool.submit { gate.pop && Thread.exit }
        queued = Array.new(3) { pool.submit { 1 } }
        Process.setrlimit(:NPROC, 1, hard)
        (gate << true) && dying.wait && sleep(0.05)
        limited = (#{code})
        Process.setrlimit(:NPROC, soft, hard)
        [limited, queued.map(&:value), eventually { workers if workers == #{size} }, pool.shutdown]
      RUBY
    end

    it "serves on with the others, and refills by itself" do
      # Before 3.3 Ruby reuses the dead worker's native thread, so the pool may be full again already.
      expect(at_limit(2, "[pool.submit { 2 }.value, pool.size]")).to match [[2, be_between(1, 2)], [1] * 3, 2, true]
    end

    it "answers size and a timed wait meanwhile, if it was the last" do
      expect(at_limit(1, "[pool.size, pool.wait_idle(0.01)]").first).to match [be <= 1, be(true).or(be(false))]
    end

    it "runs the queue once there is a thread again, if it was the last" do
      expect(at_limit(1, "queued.map(&:state)")).to eq [[:pending] * 3, [1] * 3, 1, true]
    end
  end

  it "can be collected once its workers have retired, even if their threads are kept" do
    expect(in_child(<<~RUBY)).to be < 5
      futures = Thread.new { Array.new(50) { AtomicThreadPool.new(size: 2, min_size: 0, idle_timeout: 0).submit { Thread.current } } }.value
      eventually { Thread.list.one? }
      futures.all?(&:fulfilled?) && survivors(AtomicThreadPool)
    RUBY
  end

  it "does not deadlock on itself when several fibers of its only worker wait for its jobs" do
    expect(in_child(<<~RUBY)).to eq [0.02, 0.05]
      require "async"
      pool = AtomicThreadPool.new(size: 1)
      wait = ->(delay) { pool.submit_after(delay) { delay }.value }
      pool.submit { Async { |task| [0.02, 0.05].map { |delay| task.async { wait.call(delay) } }.map(&:wait) }.wait }.value
    RUBY
  end

  it "maps the home's own objects, and leaves the results unfrozen" do
    pool = described_class.new(size: 2)
    lists = [[], []]
    expect(pool.map(lists) { _1 << 1 }.zip(lists).map { |result, list| result.equal?(list) && !list.frozen? })
      .to eq [true, true]
    pool.shutdown
  end

  it "lets Timeout end a job that its caller runs" do
    pool = described_class.new(size: 1, max_queue: 1, when_full: :caller_runs)
    2.times { pool.post { sleep } }
    expect { Timeout.timeout(0.02) { pool.submit { sleep } } }.to raise_error(Timeout::Error)
    pool.kill && pool.shutdown
  end

  it "lets a timeout round a wait end the wait, and not the job that it waited for" do
    pool = described_class.new(size: 1)
    gate = Queue.new
    child, error = pool.submit do
      future = pool.submit { gate.pop }
      [future, outcome { Timeout.timeout(0.02) { future.value } }]
    end.value
    expect([error.class, (gate << :done) && child.value, pool.shutdown]).to eq [Timeout::Error, :done, true]
  end

  context "when its caller runs a job" do
    let(:full) do
      "pool = AtomicThreadPool.new(size: 1, max_queue: 1, when_full: :caller_runs) << -> { sleep } << -> {}"
    end

    it "lets a signal handler's exit through" do
      child = run_script("#{full}\ntrap('TERM') { exit 3 }; pool.submit { Process.kill('TERM', Process.pid) && sleep }")
      expect([child.status.exitstatus, child.stderr]).to eq [3, ""]
    end

    it "lets Async's timeout through" do
      expect(in_child(<<~RUBY)).to eq "Async::TimeoutError"
        require "async"
        #{full}
        Async { |task| outcome { task.with_timeout(0.01) { pool.submit { Event.new.wait } } }.class.name }.wait
      RUBY
    end
  end
end
