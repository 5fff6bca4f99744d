# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicCache, "and the collector" do
  # How many of 200 values are alive after +code+. They are made on a fiber, whose stack goes with it.
  def left_after(code, options = "") = in_child(<<~RUBY)
    Item = Class.new
    cache = AtomicCache.new(max_size: 200)
    cache[:kept] = 1
    Fiber.new { 199.times { |key| cache.store([Item.new], Item.new#{options}) } && cache.store(:last, 1) }.resume
    Fiber.new { #{code} }.resume
    survivors(Item)
  RUBY

  it("keeps what it holds") { expect(left_after("nil")).to eq 398 }
  it("lets go of what it evicts") { expect(left_after("500.times { cache[_1] = 1 }")).to eq 0 }
  it("lets go of what is cleared") { expect(left_after("cache.clear")).to eq 0 }

  ["cache[:other] = 1", "cache.fetch(:other) { 1 }", "cache.delete(:other)", "cache.size"].each do |use|
    it "lets go of expired entries that nobody asks for, on #{use}" do
      expect(left_after("sleep 0.06; 20.times { #{use} }", ", expires_in: 0.05")).to eq 0
    end
  end

  it "keeps a weigher, and the key of a load, through collection and compaction" do
    expect(in_child(<<~RUBY)).to eq [{ ["key 1"] => "value" }, 7]
      def build(extra) = AtomicCache.new(max_size: 10, weigher: ->(_, value) { value.size + extra.size })
      cache = build([1, 2])
      3.times { cache.store(:young, +"value") && compact_heap && cache.clear }
      cache.fetch(["key \#{1}"]) { compact_heap.then { +"value" } }
      compact_heap
      [cache.to_h, cache.weight]
    RUBY
  end

  { "alone" => "", "beside another Ractor" => "Ractor.new { sleep }" }.each do |place, setup|
    it "does not grow with the keys that pass through, #{place}" do
      expect(in_child(<<~RUBY)).to be < 60
        #{setup}
        cache = AtomicCache.new(max_size: 10_000, expires_in: 3600)
        pass = ->(keys) { keys.each { |n| cache.fetch("key \#{n}") { [n] } } }
        pass.call(0...300_000)
        growth { pass.call(300_000...1_500_000) }
      RUBY
    end
  end
end
