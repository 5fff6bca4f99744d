# frozen_string_literal: true

RSpec.shared_examples "a pool with timers" do
  it "runs timed jobs in the order that they are due, and no sooner" do
    expect(with_pool(<<~RUBY, "size: 1, min_size: 0")).to eq [[1, 2, 3], true]
      start = now
      futures = [3, 1, 2].map { |n| POOL.submit_after(n * 0.1, n) { (LOG << _1) && now } }
      [futures.each(&:wait) && logged, futures.zip([3, 1, 2]).all? { |future, n| future.value - start >= n * 0.1 }]
    RUBY
  end

  it "runs a timed job while its other workers are busy" do
    expect(with_pool(<<~RUBY, "size: 2, min_size: 0")).to eq 2
      future = POOL.submit_after(0.05, Tours::Double)
      occupy(1) && future.value
    RUBY
  end

  it "frees a cancelled job at once, and lets its worker retire" do
    expect(with_pool(<<~RUBY, "size: 1, min_size: 0, idle_timeout: 0")).to eq [true, 0]
      require "objspace"
      before = ObjectSpace.memsize_of(POOL)
      Array.new(1000) { POOL.submit_after(3600, GATE) }.each(&:cancel)
      [ObjectSpace.memsize_of(POOL) < before + 1000, eventually { POOL.size if POOL.size.zero? }]
    RUBY
  end

  %w[POOL.shutdown POOL.kill].each do |ending|
    it "is idle with jobs that are not due, and cancels them at #{ending}" do
      expect(with_pool(<<~RUBY)).to eq [true, :cancelled, true, false]
        future, timer = POOL.submit_after(Float::INFINITY, GATE), POOL.every(3600, GATE)
        [POOL.wait_idle(9), #{ending} && future.state, timer.cancelled?, timer.cancel]
      RUBY
    end
  end

  it "cancels them in a forked child, and keeps them in the parent" do
    expect(with_pool(<<~RUBY)).to eq [[:cancelled, true], [:pending, false]]
      future, timer = POOL.submit_after(3600, GATE), POOL.every(3600, GATE)
      [in_fork { [future.state, timer.cancelled?] }, [future.state, timer.cancelled?]]
    RUBY
  end

  it "repeats with no overlap, skips the ticks that a run misses, and stays on the schedule" do
    gaps = with_pool(<<~RUBY)
      start = now
      timer = POOL.every(0.1) { (LOG << now) && sleep(0.15) }
      Array.new(3) { LOG.pop - start }.tap { timer.cancel }
    RUBY
    expect(gaps.zip([0.1, 0.3, 0.5]).map { |actual, tick| actual - tick }).to all(be >= 0)
  end

  it "goes on after an error or a worker's death, until it is cancelled" do
    expect(with_pool(<<~RUBY, "size: 1, on_error: ->(error) { LOG << error.class }")).to eq [[IOError] * 2, true, true]
      RUNS = AtomicInteger.new
      timer = POOL.every(0.001, run_now: true) { RUNS.increment == 2 ? Thread.exit : raise(IOError) }
      [[LOG.pop, LOG.pop], timer.cancel && POOL.wait_idle, RUNS.value.then { sleep(0.02) && RUNS.value == _1 }]
    RUBY
  end

  it "refuses a bad time, by name" do
    errors = with_pool(<<~RUBY)
      [0, -1, nil, Float::NAN].map { |bad| outcome { POOL.every(bad, GATE) } } << outcome { POOL.submit_after("1", GATE) }
    RUBY
    expect(errors.map(&:message)).to all(start_with("seconds"))
  end
end
