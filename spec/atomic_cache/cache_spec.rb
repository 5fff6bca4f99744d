# frozen_string_literal: true

# rubocop:disable Style/RedundantFetchBlock -- it takes the cache for a Hash
RSpec.describe SyncPrimitives::AtomicCache do
  subject(:cache) { described_class.new(max_size: 100) }

  it "stores, reads and deletes, and tells nil from no entry" do
    expect([cache.store(:a, 1), cache.store(:b, nil), cache[:a], cache[:c]]).to eq [1, nil, 1, nil]
    expect(%i[a b c].map { cache.key?(_1) }).to eq [true, true, false]
    expect([cache.delete(:a), cache.delete(:a), cache.to_h]).to eq [1, nil, { b: nil }]
    expect([cache.clear, cache.size, cache.weight, cache.max_size]).to eq [cache, 0, 0, 100]
  end

  it "compares keys as a Hash does" do
    keys = ["a", :a, 1, 1.0, 2**70, [1, "a"], { a: 1 }, nil, *Array.new(9) { CollidingKey.new(_1) }]
    keys.each_with_index { |key, index| cache[key] = index }
    expect(keys.map { cache[_1.dup] }).to eq keys.each_index.to_a
    expect(keys.map { cache.delete(_1.dup) }).to eq keys.each_index.to_a
  end

  it "copies a String key, even from under the block that changes it" do
    key = +"key"
    cache.fetch(key) { key << " changed" }
    expect([cache.to_h.keys, key.frozen?]).to eq [["key"], false]
  end

  it "takes a Hash of keywords for a key or a value that is missing" do
    cache.store(:options, expires_in: 1)
    cache.fetch(id: 1) { 2 }
    expect(cache.to_h).to eq({ options: { expires_in: 1 }, { id: 1 } => 2 })
  end

  it "lists its entries, undisturbed by writes" do
    3.times { cache[_1] = [_1] }
    seen = []
    expect(cache.each { |key, value| cache.clear && (seen << [key, value]) }).to be cache
    expect(seen).to eq [[0, [0]], [1, [1]], [2, [2]]]
    cache[:a] = 1
    expect([cache.each.size, cache.each.to_a, cache.to_h(&:reverse)]).to eq [1, [[:a, 1]], { 1 => :a }]
  end

  it "counts the lookups of [] and fetch, and the evictions" do
    102.times { |key| cache.fetch(key) { 0 } }
    [101, :none].each { |key| cache[key] || cache.key?(key) }
    cache.fetch(101) { 0 } && cache.compute(101) { 1 } && cache.clear
    expect(cache.stats).to eq(hits: 2, misses: 103, evictions: 2).and be_frozen
  end

  describe "eviction" do
    it "keeps what is used often through a scan" do
      3.times { 80.times { |key| cache.fetch("hot #{key}") { key } } }
      5000.times { |key| cache.fetch(key) { key } }
      expect([cache.size, (0...80).count { cache.key?("hot #{_1}") }]).to eq [100, 80]
    end

    it "takes neither key? nor each for a use" do
      cache[:looked_at] = 1
      3.times { cache.key?(:looked_at) && cache.to_h }
      100.times { cache[_1] = 1 }
      expect(cache.key?(:looked_at)).to be false
    end

    it "has the entry that was just stored, however popular the rest are" do
      [1, 2, 100].each do |max_size|
        small = described_class.new(max_size:)
        expect(Array.new(500) { |key| small.store(key, key) && Array.new(3) { small[key] }.last }).to eq [*0...500]
      end
    end
  end

  describe "with a weigher" do
    subject(:cache) { described_class.new(max_size: 10, weigher: ->(_key, value) { value }) }

    it "stays within its bound, also when an entry grows" do
      { a: 4, b: 4, c: 2 }.each { |key, value| cache[key] = value }
      expect([cache.size, cache.weight]).to eq [3, 10]
      cache[:a] = 9
      expect([cache.to_h, cache.weight]).to eq [{ a: 9 }, 9]
    end

    it "keeps neither an entry that is too heavy nor the value before it, and evicts nothing for it" do
      cache[:a] = cache[:b] = 1
      expect([cache.store(:a, 11), cache.fetch(:c) { 11 }, cache.to_h]).to eq [11, 11, { b: 1 }]
    end

    it "bounds the number of entries that weigh nothing" do
      100.times { cache[_1] = 0 }
      expect([cache.size, cache.weight]).to eq [10, 0]
    end

    [-1, 1.5, nil, "1"].each do |weight|
      it "refuses a weight of #{weight.inspect}, and changes nothing" do
        cache[:a] = 1
        [-> { cache[:a] = weight }, -> { cache.fetch(:b) { weight } }].each do |write|
          expect(&write).to raise_error(ArgumentError, "the weigher's result must be a non-negative Integer")
        end
        expect([cache.to_h, cache.fetch(:b, timeout: 0) { 2 }]).to eq [{ a: 1 }, 2]
      end
    end

    it "passes on the weigher's error, and changes nothing" do
      picky = described_class.new(max_size: 10, weigher: ->(_key, value) { value.fetch(:weight) })
      picky[:a] = { weight: 3 }
      expect { picky.compute(:a) { {} } }.to raise_error(KeyError)
      expect([picky.to_h, picky.weight]).to eq [{ a: { weight: 3 } }, 3]
    end

    it "lets the weigher use the cache" do
      nosy = described_class.new(max_size: 10, weigher: ->(key, _) { nosy.delete(key) ? 2 : nosy.size + 1 })
      expect([nosy.store(:a, 1) && nosy.weight, nosy.store(:a, 1) && nosy.weight]).to eq [1, 2]
    end
  end

  describe "expiry" do
    subject(:cache) { described_class.new(max_size: 100, expires_in: 0.01) }

    it "hides an expired entry from every call" do
      calls = [-> { cache[:a] }, -> { cache.key?(:a) }, -> { cache.delete(:a) }, -> { cache.to_h }, -> { cache.size },
               -> { cache.weight }, -> { cache.fetch(:a) { :new } }, -> { cache.compute(:a) { [_1] } }]
      expect(calls.map { |call| cache.store(:a, :old) && sleep(0.02) && call.call })
        .to eq [nil, false, nil, {}, 0, 0, :new, [nil]]
    end

    it "gives an entry the lifetime of its last write, and nil stands for the cache's" do
      cache.store(:shortened, 1, expires_in: 3600) && cache.store(:shortened, 2, expires_in: nil)
      cache.store(:lengthened, 1) && cache.store(:lengthened, 2, expires_in: Float::INFINITY)
      cache.fetch(:fetched, expires_in: 3600) { 3 }
      cache.compute(:computed, expires_in: 2**80, timeout: 1) { 4 }
      sleep 0.02
      expect(cache.to_h).to eq(lengthened: 2, fetched: 3, computed: 4)
    end

    it "does not renew an entry that is read" do
      cache[:a] = 1
      expect(eventually { cache[:a].nil? }).to be true
    end

    it "counts a load's lifetime from its end" do
      cache.fetch(:a, expires_in: 1) { sleep 1.05 }
      expect(cache.key?(:a)).to be true
    end

    it "keeps nothing for zero seconds" do
      cache.store(:a, 1, expires_in: 3600)
      expect([cache.store(:a, 2, expires_in: 0), cache.key?(:a)]).to eq [2, false]
    end

    it "makes room from expired entries before it evicts" do
      50.times { cache.store([_1], 1, expires_in: 3600) }
      50.times { cache[_1] = 1 }
      sleep 0.02
      50.times { cache.store(_1.to_s, 1, expires_in: 3600) }
      expect([cache.size, cache.stats[:evictions]]).to eq [100, 0]
    end

    it "takes a Duration of Active Support's" do
      expect(in_child(<<~RUBY)).to eq 1
        $VERBOSE = nil
        %w[logger active_support active_support/time].each { require _1 }
        AtomicCache.new(max_size: 1, expires_in: 1.hour).tap { _1.store(:a, 1, expires_in: 5.minutes) }[:a]
      RUBY
    end
  end

  describe "bad input" do
    {
      {} => [ArgumentError, /missing keyword: :max_size/],
      { max_size: nil } => [ArgumentError, /max_size must be a positive Integer/],
      { max_size: 0 } => [ArgumentError, /max_size must be a positive Integer/],
      { max_size: 2**62 } => [RangeError, /max_size/],
      { max_size: 1, expires_in: -1 } => [ArgumentError, /expires_in must not be negative/],
      { max_size: 1, weigher: 1 } => [ArgumentError, /weigher must respond to call/]
    }.each do |options, error|
      it("is refused by new: #{options}") { expect { described_class.new(**options) }.to raise_error(*error) }
    end

    {
      { expires_in: -0.1 } => [ArgumentError, /expires_in must not be negative/],
      { expires_in: Float::NAN } => [ArgumentError, /expires_in must be a number/],
      { expires_in: "1" } => [TypeError, /expires_in must be a number/],
      { expires_in: 1, ttl: 1 } => [ArgumentError, "unknown keyword: :ttl"]
    }.each do |options, error|
      it "is refused by each write, even on a hit, and changes nothing: #{options}" do
        cache[:a] = 1
        expect { cache.store(:a, 2, **options) }.to raise_error(*error)
        %i[fetch compute].each { |name| expect { cache.send(name, :a, **options) { 2 } }.to raise_error(*error) }
        expect(cache.to_h).to eq(a: 1)
      end
    end

    it "includes a missing block, a wrong number of arguments, a timeout for store and a key with no hash" do
      expect { cache.fetch(:a) }.to raise_error(ArgumentError, "fetch needs a block")
      expect { cache.fetch(:a, 1) { 2 } }.to raise_error(ArgumentError, /given 2, expected 1/)
      expect { cache.store(:a, 1, timeout: 1) }.to raise_error(ArgumentError, "unknown keyword: :timeout")
      expect { cache[BasicObject.new] = 1 }.to raise_error(NoMethodError, /hash/)
    end
  end
end
# rubocop:enable Style/RedundantFetchBlock
