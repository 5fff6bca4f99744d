# frozen_string_literal: true

# rubocop:disable Style/RedundantFetchBlock -- it takes the cache for a Hash
RSpec.describe SyncPrimitives::AtomicCache, "loading" do
  subject(:cache) { described_class.new(max_size: 10) }

  let(:gate) { Thread::Queue.new }

  def start_load(key = "key", method = :fetch) = blocked { cache.public_send(method, key) { gate.pop } }

  it "gives the block the key, and stores nil too" do
    keys = []
    2.times { cache.fetch(:a) { |key| keys.push(key) && nil } }
    expect([keys, cache.to_h]).to eq [[:a], { a: nil }]
  end

  it "runs one block for many callers, who count as hits" do
    callers = [start_load] + Array.new(4) { blocked { cache.fetch("key") { :second } } }
    gate << :first
    expect([callers.map(&:value).uniq, cache.stats]).to eq [[:first], { hits: 4, misses: 1, evictions: 0 }]
  end

  it "stores nothing from a block that raises, throws, breaks or is killed, and lets the next caller load" do
    outcome { cache.fetch("key") { raise IOError } }
    catch(:out) { cache.fetch("key") { throw :out } }
    cache.fetch("key") { break }
    loader = start_load
    waiter = blocked { cache.fetch("key") { :next } }
    expect(loader.kill && waiter.value).to eq :next
  end

  it "raises ThreadError for a block that needs its own key" do
    expect { cache.fetch(:a) { cache.fetch(:b) { cache.fetch(:a) { 1 } } } }.to raise_error(ThreadError, /deadlock/)
    expect(cache.size).to eq 0
  end

  it "takes other writes and loads, and evicts, while one key loads" do
    loader = start_load
    100.times { |key| key.even? ? cache[key] = key : cache.fetch(key) { key } }
    gate << :loaded
    expect([loader.value, cache["key"], cache.size]).to eq [:loaded, :loaded, 10]
  end

  { delete: [["key"], :fresh], clear: [[], :fresh], store: [["key", :stored], :stored] }
    .to_a.product(%i[fetch compute]) do |(write, (args, result)), method|
    it "does not make #{write} or the next fetch wait for a #{method}, which then stores nothing" do
      loader = start_load("key", method)
      cache.public_send(write, *args)
      expect(cache.fetch("key", timeout: 0) { :fresh }).to eq result
      gate << :stale
      expect([loader.value, cache["key"]]).to eq [:stale, result]
    end

    it "frees the waiters of a #{method} on #{write}" do
      start_load("key", method)
      waiter = blocked { cache.fetch("key") { :fresh } }
      cache.public_send(write, *args)
      expect(waiter.value).to eq result
    end
  end

  it "frees the waiters of a load that took over from a failed one" do
    first = start_load
    waiters = Array.new(3) { start_load }
    first.kill.join
    eventually { cache.stats[:misses] == 2 }
    cache["key"] = :stored
    eventually { waiters.one?(&:alive?) }
    gate << :stale
    expect(waiters.map(&:value)).to contain_exactly(:stale, :stored, :stored)
  end

  it "cancels only the load whose key is equal, among those with one hash" do
    loaders = [0, 3].map { start_load(CollidingKey.new(_1)) }
    cache.delete(CollidingKey.new(3))
    2.times { gate << 1 }
    expect(loaders.each(&:join) && cache.to_h.keys.map(&:id)).to eq [0]
  end

  it "lets a block write its own key, and that write stands" do
    expect([cache.fetch(:a) { cache.store(:a, 1) + 1 }, cache[:a]]).to eq [2, 1]
  end

  describe "#compute" do
    it "replaces the value, and removes it for nil" do
      expect([cache.compute(:a) { [_1] }, cache.compute(:a) { [_1] }]).to eq [[nil], [[nil]]]
      expect([cache.compute(:a) { nil }, cache.key?(:a)]).to eq [nil, false]
    end

    it "shows readers the old value meanwhile, and stores although that is evicted" do
      cache["key"] = :old
      loader = start_load("key", :compute)
      expect(cache.fetch("key", timeout: 0) { :other }).to eq :old
      200.times { |key| 3.times { cache.fetch(key) { key } } }
      expect(cache.key?("key")).to be false
      gate << :new
      expect(loader.join && cache["key"]).to eq :new
    end
  end

  describe "across a fork" do
    it "lets the child load a key that another thread was loading" do
      expect(in_child(<<~RUBY)).to eq [:child, { key: :child }]
        cache = AtomicCache.new(max_size: 1)
        blocked { cache.fetch(:key) { sleep } }
        in_fork { [cache.fetch(:key) { :child }, cache.to_h] }
      RUBY
    end

    it "lets the forking thread store its value in the child, unless the key is deleted before or after" do
      expect(in_child(<<~RUBY)).to eq [true, false, false]
        %i[never before after].map do |time|
          cache, pid = AtomicCache.new(max_size: 1), nil
          cache.fetch(:key) do
            cache.delete(:key) if time == :before
            pid = fork
            cache.delete(:key) if time == :after
          end
          pid ? Process.wait2(pid).last.success? : exit!(cache.key?(:key))
        end
      RUBY
    end
  end
end
# rubocop:enable Style/RedundantFetchBlock
