# frozen_string_literal: true

RSpec.shared_examples "a pool that maps" do
  it "starts no item after one that failed, but all before it" do
    ran, error = with_pool(<<~RUBY)
      error = outcome do
        POOL.map(0...200) do |index|
          GATE.call if index.zero?
          index == 30 ? begin; raise "failed"; ensure; GATE.open; end : LOG << index
        end
      end
      [POOL.shutdown && logged.sort, error]
    RUBY
    expect([ran, error.message]).to eq [[*0...30], "failed"]
    expect(error.backtrace.drop_while { !_1.include?("item 30") }).to include(/outcome/)
  end

  it "starts no item after a timeout" do
    expect(with_pool(<<~RUBY)).to match [SyncPrimitives::TimeoutError, be <= 2]
      error = outcome { POOL.map(1..100, timeout: 0.05) { (LOG << 1) && GATE.call } }
      [error.class, GATE.open && POOL.shutdown && LOG.size]
    RUBY
  end

  it "waits for room whatever when_full says" do
    expect(with_pool("POOL.map(1..100, Tours::Double).sum", "size: 1, max_queue: 1, when_full: :discard")).to eq 10_100
  end

  it "streams endless items, reads only a little ahead, and goes idle" do
    expect(with_pool(<<~RUBY)).to match [[2, 4, 6, 8, 10], be < 30, true]
      read = 0
      [POOL.stream((1..).lazy.map { read = _1 }, Tours::Double).first(5), read, POOL.wait_idle]
    RUBY
  end

  it "streams in order, or as the items finish" do
    expect(with_pool(<<~RUBY)).to eq [[1, 0], [*0...100]]
      [POOL.stream(0..1, ordered: false) { |n| (n == 1 || GATE.call) && n }.map { |n| GATE.open && n },
       POOL.stream(0...100) { |n| sleep(n % 3 * 0.001) && n }.to_a]
    RUBY
  end

  it "streams the results before an item's error, and then raises it" do
    expect(with_pool(<<~RUBY)).to eq [[1, 2], ZeroDivisionError, true]
      seen = []
      error = outcome { POOL.stream([2, 1, 0].cycle) { 2 / _1 }.each { seen << _1 } }
      [seen, error.class, error.backtrace.any?(/item 2/)]
    RUBY
  end

  it "checks a stream's arguments at once" do
    expect(with_pool("[outcome { POOL.stream(1) { 1 } }, outcome { POOL.stream([1]) }]")).to all(be_a(ArgumentError))
  end
end
