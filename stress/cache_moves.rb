# frozen_string_literal: true

# An actor's moves on the caches.
module CacheMoves
  # One cache that is always evicting, and one with room for all its counters.
  class Caches
    include SyncPrimitives

    # Gives weights from 0 to 3.
    module Weigher
      def self.call(key, _value) = key.hash % 4
    end

    attr_reader :crowded, :counters, :counted

    def initialize
      @crowded = AtomicCache.new(max_size: 24, expires_in: 0.05, weigher: Weigher)
      @counters = AtomicCache.new(max_size: 4)
      @counted = AtomicInteger.new
    end

    def balances
      { "no count in a cache was lost" => counters.to_h.values.sum == counted.value,
        "a cache that is cleared weighs nothing" => crowded.clear.weight.zero? }
    end
  end

  private

  # The load may be interrupted, or cancelled by another actor.
  def load_cached
    cache = world.caches.crowded
    key = "sample #{amount % 8}"
    verify(cache.fetch(key, timeout:) { sleep(timeout / 10) && sample })
    cache.delete(key)&.then { |value| verify(value) } if amount.even?
    cache.clear if (amount % 50).zero?
  rescue SyncPrimitives::TimeoutError, ThreadError
    nil # A signal handler can come on top of the block that holds the key.
  end

  def flood_cache
    cache = world.caches.crowded
    keys = Array.new(@random.rand(60)) { (amount % 100).then { |key| cache.store(key, key, expires_in: timeout) } }
    keys.each { |key| world.check("a cached key has its own value", [key, nil].include?(cache[key])) }
    world.check("a cache is within its bound", cache.weight <= cache.max_size)
  end

  def count_cached
    world.caches.counters.compute([amount % 4], timeout:) { |count| sleep(timeout / 10) && (count.to_i + 1) }
    world.caches.counted.increment
  rescue SyncPrimitives::TimeoutError, ThreadError
    nil
  end
end
