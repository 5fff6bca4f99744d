# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicCache, "among Ractors" do
  it "loads each key once, loses no update and counts every lookup" do
    expect(in_child(<<~RUBY)).to eq [200, 3000, { hits: 2800, misses: 200, evictions: 0 }]
      cache, loads = AtomicCache.new(max_size: 1000), AtomicInteger.new
      Array.new(3) do
        Ractor.new(cache, loads) do |its, count|
          1000.times { |n| its.fetch("key \#{n % 200}") { [count.increment] } && its.compute([:sum]) { _1.to_i + 1 } }
        end
      end.each { result_of(_1) }
      [loads.value, cache.to_h[[:sum]], cache.stats]
    RUBY
  end

  it "gives each key its own value, within the bound, while all evict and entries expire" do
    expect(in_child(<<~RUBY)).to eq [true] * 3
      module Length; def self.call(_key, value) = value.size; end
      def churn(cache, random) = Array.new(20_000) do
        n = random.rand(300)
        cache.delete("key \#{n + 1}") if n % 7 == 0
        cache.fetch("key \#{n}", expires_in: n * 1e-5) { [n] * (n % 5) } == [n] * (n % 5) && cache.weight <= 100
      end.all?
      cache = AtomicCache.new(max_size: 100, weigher: Length)
      others = Array.new(2) { |seed| Ractor.new(cache, seed) { |its, own| churn(its, Random.new(own)) } }
      [churn(cache, Random.new(2)), *others.map { result_of(_1) }]
    RUBY
  end

  it "runs a weigher that is a closure at home, and gives the caller its error" do
    expect(in_child(<<~RUBY)).to eq [[KeyError, ArgumentError, false], [true] * 3, { "a" => { weight: 3 } }, 3]
      at_home = []
      weigher = ->(_key, value) { (at_home << (Ractor.current == Ractor.main)) && value.fetch(:weight) }
      cache = AtomicCache.new(max_size: 10, weigher:)
      seen = in_ractor(cache) do |its|
        its[key = +"a"] = { weight: 3 }
        [*[{}, { weight: -1 }].map { |value| outcome { its[key] = value }.class }, key.frozen?]
      end
      [seen, at_home, cache.to_h, cache.weight]
    RUBY
  end

  it "runs a shareable weigher in the caller, and refuses a closure whose home has ended" do
    expect(in_child(<<~RUBY)).to eq [2, Ractor::IsolationError]
      module Where; def self.call(*) = Ractor.current == Ractor.main ? 2 : 1; end
      caches = in_ractor { [Where, [].then { |list| ->(*) { list.size } }].map { AtomicCache.new(max_size: 5, weigher: _1) } }
      eventually { Ractor.count == 1 }
      [caches[0].store(:a, 1) && caches[0].weight, outcome { caches[1][:a] = 1 }.class]
    RUBY
  end

  it "finds, lists and deletes the home's unshareable keys and values" do
    expect(in_child(<<~RUBY)).to eq [["a"], ["a"], ["a"], { [+"key"] => ["a"] }]
      caches = Array.new(4) { AtomicCache.new(max_size: 5).tap { _1[[+"key"]] = [+"a"] } }.freeze
      in_ractor(caches) { |(a, b, c, d)| [a.fetch(["key"]) { 0 }, b.compute(["key"]) { _1 }, c.delete(["key"]), d.to_h] }
    RUBY
  end

  it "evicts and replaces a value that cannot be shared, without asking for it" do
    expect(in_child(<<~RUBY)).to eq [{ a: 1, c: 2 }, false]
      cache = AtomicCache.new(max_size: 2)
      cache[:a] = cache[:b] = value = [$stdout]
      in_ractor(cache) { |its| its.store(:a, 1) && its.store(:c, 2) }
      [cache.to_h, value.frozen?]
    RUBY
  end
end
