# frozen_string_literal: true

RSpec.shared_examples "a pool that maps" do
  it "starts no item after one that failed, but all before it" do
    ran, error = with_pool(<<~RUBY)
      FAILED = Event.new
      background { FAILED.wait && eventually { POOL.active_count == 1 } && GATE.open }
      error = outcome do
        POOL.map(0...200) do |index|
          GATE.call if index.zero?
          index == 30 ? begin; raise "failed"; ensure; FAILED.set; end : LOG << index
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

  it "keeps every worker busy although the slow items are all at the start" do
    expect(with_pool(<<~RUBY, "size: 4")).to eq [*0...400]
      mapping = background { POOL.map(0...400) { |index| (index >= 24 || GATE.call) && index } }
      eventually { GATE.waiting == 4 } && GATE.open && mapping.value
    RUBY
  end

  it "runs each item once while workers steal from each other" do
    expect(with_pool(<<~RUBY, "size: 5")).to eq [true, 3000]
      lists = Array.new(30) { POOL.map(Array.new(100, &:to_s)) { |text| (LOG << 1) && (text.size > 1 || sleep(0.0003)) && text } }
      [lists.all?(Array.new(100, &:to_s)), LOG.size]
    RUBY
  end

  it "streams the results of the items that a failing source gave, and then its error" do
    expect(with_pool(<<~RUBY)).to eq [[0, 2, 4, 6, 8], IOError]
      seen = []
      source = Enumerator.new { |items| 5.times { items << _1 } && raise(IOError) }
      [seen, outcome { POOL.stream(source, Tours::Double).each { seen << _1 } }.class]
    RUBY
  end

  it "does not lengthen the backtrace of an error that is raised again and again" do
    expect(with_pool(<<~RUBY)).to eq [1, 1]
      FAILED = Future.new.tap { _1.reject(outcome { raise IOError }) }
      backtraces = Array.new(5) { outcome { POOL.map([1, 2]) { FAILED.value } }.backtrace.dup }
      [backtraces.map(&:size).uniq.size, backtraces.last.grep(/item 0/).size]
    RUBY
  end
end
