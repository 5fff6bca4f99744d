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
end
