# frozen_string_literal: true

RSpec.shared_examples "a pool with options" do
  it "refuses bad ones, by name" do
    [[:min_size, 3], [:min_size, -1], [:idle_timeout, -1], [:idle_timeout, "1"], %i[when_full drop], [:around, 1],
     [:threads, 1]].each do |option, bad|
      expect { described_class.new(size: 2, option => bad) }.to raise_error(/#{option}/)
    end
  end

  it "starts workers as jobs need them, and retires them down to min_size" do
    expect(with_pool(<<~RUBY, "size: 3, min_size: 1, idle_timeout: 0.02")).to eq [[1, 1], [3, 0, 1], 1, 3]
      first = [POOL.size, POOL.idle_count]
      occupy(3) && POOL << GATE
      busy = [POOL.size, POOL.idle_count, POOL.queue_size]
      GATE.open && eventually { POOL.size == 1 } && sleep(0.05)
      [first, busy, POOL.size, POOL.max_size]
    RUBY
  end

  it "retires the workers that a trickle of jobs does not need" do
    expect(with_pool(<<~RUBY, "size: 4, min_size: 0, idle_timeout: 0.2")).to be true
      occupy(4) && GATE.open
      eventually { POOL.submit(Tours::Double).value && POOL.wait_idle && POOL.size == 1 }
    RUBY
  end

  it "runs a job that comes as the last worker retires, from any Ractor" do
    expect(with_pool(<<~RUBY, "size: 1, min_size: 0, idle_timeout: 0")).to eq [0, 100, 20, true]
      def trickle(count) = count.times.count { |n| sleep(n % 5 * 0.0001) && POOL.submit(Tours::Double).value }
      [POOL.size, trickle(100), in_ractor { nil.trickle(20) }, POOL.shutdown]
    RUBY
  end

  { raise: [[SyncPrimitives::QueueFullError] * 2, []], discard: [[false, :cancelled], []],
    caller_runs: [[true, :fulfilled], [true, true]] }.each do |policy, expected|
    it "takes size plus max_queue jobs, and then does as when_full: :#{policy} says" do
      expect(with_pool(<<~RUBY, "size: 2, min_size: 0, max_queue: 1, when_full: :#{policy}")).to eq expected
        3.times { POOL.post(GATE) or raise "too soon" }
        work = job { LOG << (Thread.current == Thread.main && Ractor.current == Ractor.main) }
        [[outcome { POOL.post(work) }, outcome { POOL.submit(work).state }].map { Exception === _1 ? _1.class : _1 }, logged]
      RUBY
    end
  end

  context "with around" do
    around_option = "size: 1, on_error: ->(error) { LOG << error.message.dup }, around: Around"

    define_method(:with_around) do |body, code|
      with_pool(code, around_option, before: "module Around; def self.call = (#{body}); end")
    end

    it "calls it on the worker for each job, item and tick, and keeps the job's own result" do
      expect(with_around("(LOG << Thread.current.name[/thread 0/]) && yield && :ignored", <<~RUBY))
        POOL << Tours::Double
        timer = POOL.every(3600, Tours::Double, run_now: true)
        [POOL.submit(Tours::Double, 2).value, POOL.map(1..9, Tours::Double).sum, POOL.shutdown && logged]
      RUBY
        .to eq [4, 90, ["thread 0"] * 12]
    end

    it "passes the job's error through it" do
      expect(with_around("begin; yield; rescue => e; LOG << e.class; raise; end", <<~RUBY))
        POOL << job { raise IOError, "posted" }
        [outcome { POOL.submit { raise KeyError }.value }.class, logged]
      RUBY
        .to eq [KeyError, [IOError, "posted", KeyError]]
    end

    it "cancels a job that it does not yield to" do
      expect(with_around("nil", "[POOL.submit(GATE).tap(&:wait).state, outcome { POOL.map([1], GATE) }.class]"))
        .to eq [:cancelled, SyncPrimitives::CancelledError]
    end
  end

  it "has a name, and counts its jobs" do
    stats, latency = with_pool(<<~RUBY, "size: 1, name: 'mail', on_error: ->(_) {}")
      POOL << Tours::Double << job { raise "failed" }
      [POOL.submit(Tours::Double), POOL.submit { raise "failed" }].each(&:wait) && POOL.map(1..50, Tours::Double)
      occupy(1) && POOL.submit(GATE).cancel && sleep(0.02)
      [[POOL.name, POOL.stats.frozen?, POOL.stats.except(:latency)], POOL.stats[:latency]]
    RUBY
    expect(stats).to eq ["mail", true, { size: 1, active: 1, queued: 1, completed: 52, failed: 2, cancelled: 1 }]
    expect(latency).to be >= 0.02
  end

  it "gives a submitter its turn although timers keep the queue full" do
    expect(with_pool(<<~RUBY, "size: 1, max_queue: 1")).to eq 2
      3.times { POOL.every(0.001, run_now: true) { sleep 0.005 } }
      eventually { POOL.queue_size == 2 }
      POOL.submit(Tours::Double, timeout: 20).value
    RUBY
  end
end
