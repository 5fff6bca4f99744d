# frozen_string_literal: true

RSpec.shared_examples "a pool that does not deadlock on itself" do
  it "runs every job when jobs fill the queue with more" do
    expect(with_pool(<<~RUBY, "size: 4, max_queue: 10")).to eq [*0...200]
      module Spread
        def self.call(n) = (LOG << n) && (1..12).map { n * 12 + _1 }.each { POOL.submit(Spread, _1) if _1 < 200 }
      end
      POOL.submit(Spread, 0) && POOL.wait_idle && logged.sort
    RUBY
  end

  it "holds the limit while another worker can still make room" do
    expect(with_pool(<<~RUBY, "size: 2, max_queue: 1")).to eq [1, :running]
      occupy(1)
      future = POOL.submit { 2.times { POOL << GATE } }
      eventually { future.state == :running && POOL.queue_size == 1 } && sleep(0.05)
      [POOL.queue_size, future.state]
    RUBY
  end

  {
    "a job that it submitted" => "POOL.submit(Tours::Double).value",
    "a timed job" => "POOL.submit_after(0.01, Tours::Double).value",
    "futures derived from its jobs" =>
      "Future.all([POOL.submit(Tours::Double).and_then { POOL.submit(Tours::Double) }]).value.first",
    "a job that is linked in after the wait has begun" =>
      "Future.new.then { |later| background { sleep(0.02) && later.fulfill(1) } && " \
      "later.and_then { POOL.submit(Tours::Double) }.value }",
    "each_settled" => "Future.each_settled([POOL.submit(Tours::Double)]).first.value",
    "its own map" => "POOL.map([1] * 9, Tours::Double).last"
  }.each do |what, code|
    it "lets its only worker wait for #{what}" do
      expect(with_pool("[POOL.submit { #{code} }.value, POOL.queue_size]", "size: 1, max_queue: 2")).to eq [2, 0]
    end
  end

  it "lets jobs divide their work among more jobs than there are workers" do
    expect(with_pool(<<~RUBY, "size: 3")).to eq 377
      module Fibonacci
        def self.call(n) = n < 2 ? n : [n - 1, n - 2].map { POOL.submit(Fibonacci, _1) }.sum(&:value)
      end
      POOL.submit(Fibonacci, 14).value
    RUBY
  end

  it "wakes a worker to run its job when the last free one waits for that worker" do
    expect(with_pool(<<~RUBY)).to eq 2
      FIRST = Future.new
      second = POOL.submit { GATE.call && FIRST.value.value }
      FIRST.fulfill(POOL.submit { POOL.submit(Tours::Double).value })
      eventually { POOL.queue_size == 1 && POOL.active_count == 2 } && sleep(0.02)
      GATE.open && second.value
    RUBY
  end

  it "runs nothing on top of a wait that has a timeout" do
    expect(with_pool("POOL.submit { POOL.submit(Tours::Double).wait(0.02) }.value", "size: 1")).to be false
  end

  it "runs a long line of queued jobs that each wait for the next" do
    expect(with_pool(<<~RUBY, "size: 1")).to eq 299
      occupy(1)
      LINE = AtomicMap.new
      300.times { |index| LINE[index] = POOL.submit(index) { LINE[_1 + 1]&.value&.succ || 0 } }
      GATE.open && LINE[0].value
    RUBY
  end

  it "runs the jobs that a Lazy needs while every worker waits for that Lazy" do
    expect(with_pool(<<~RUBY)).to eq [*73..88]
      TABLE = Lazy.new { POOL.map(1..8, Tours::Double).sum }
      POOL.map(1..16) { TABLE.value + _1 }
    RUBY
  end

  it "runs the jobs that a thread outside it needs while it holds a key that every worker waits for" do
    expect(with_pool(<<~RUBY, "size: 2, max_queue: 1")).to eq [12, 12]
      MAP = AtomicMap.new
      readers = nil
      MAP.compute(:key) do
        readers = Array.new(2) { POOL.submit { MAP.compute_if_absent(:key) { 0 } } }
        (1..3).map { POOL.submit(Tours::Double, _1) }.sum(&:value)
      end
      readers.map(&:value)
    RUBY
  end

  it "runs the jobs that a callback needs while the other worker waits for its future" do
    expect(with_pool(<<~RUBY)).to eq 20
      DERIVED = POOL.submit(GATE).and_then { POOL.map(1..4, Tours::Double).sum }
      POOL.submit { DERIVED.value }.tap { GATE.open }.value
    RUBY
  end

  it "runs a job that it needs through the queue of another pool" do
    expect(with_pool(<<~RUBY, "size: 1")).to eq [2, 4]
      OTHER = POOL.class.new(size: 1)
      first = OTHER.submit { GATE.call && POOL.submit(Tours::Double).value }
      second = POOL.submit { GATE.open && OTHER.submit(Tours::Double, 2).value }
      [first.value, second.value]
    RUBY
  end

  it "starts no spare while a worker waits for something else" do
    expect(with_pool(<<~RUBY)).to eq [2, 1]
      LATER = Future.new
      POOL.submit { LATER.value } && POOL.submit { POOL.submit(Tours::Double).value }
      eventually { SyncPrimitives.report.scan("has waited").size == 2 } && sleep(0.02)
      [POOL.active_count, POOL.queue_size]
    RUBY
  end

  it "never runs more jobs at once than its size, however they divide their work" do
    expect(with_pool(<<~RUBY, "size: 3")).to be <= 3
      RUNNING = AtomicInteger.new
      module Tree
        def self.work = (LOG << RUNNING.increment) && sleep(0.0005) && RUNNING.decrement
        def self.call(depth) = work && (depth.zero? || Future.all(Array.new(3) { POOL.submit(Tree, depth - 1) }).value) && work
      end
      POOL.submit(Tree, 4).value && logged.max
    RUBY
  end

  it "lets a job that another waits for shut the pool down" do
    expect(with_pool("[POOL.submit { POOL.submit { POOL.shutdown }.value }.value, POOL.shutdown]", "size: 1"))
      .to all(be(true))
  end

  it "kills a job that another waits for" do
    expect(with_pool(<<~RUBY, "size: 1")).to eq [true, 0]
      POOL.submit { POOL.submit(GATE).value }
      eventually { GATE.waiting == 1 } && POOL.kill
      [POOL.shutdown, GATE.waiting]
    RUBY
  end
end
