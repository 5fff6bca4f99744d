# frozen_string_literal: true

# The cache and its Rails store. Keys are looked up with equal copies, never the stored objects.
#
# TRACE=path adds a row for a file of big-endian 32-bit keys, which may be compressed with xz, through a cache of
# TRACE_ENTRIES entries.
module Bench
  CACHED = 1024

  # Ours and lru_redux's, both full. With +seconds+, their entries expire.
  def self.caches(seconds)
    require "lru_redux"
    peer = seconds ? LruRedux::TTL::ThreadSafeCache.new(CACHED, seconds) : LruRedux::ThreadSafeCache.new(CACHED)
    [SyncPrimitives::AtomicCache.new(max_size: CACHED, expires_in: seconds), peer].map { filled(_1, "String", CACHED) }
  end

  # +codes+ are ours and lru_redux's. They go round +spread+ keys, which is a power of two.
  def self.on_caches(work, target, codes, seconds: nil, spread: CACHED)
    compare work, against: "lru_redux", target:, operations: 300_000 do
      keys = Array.new(spread, &KEYS.fetch("String"))
      caches(seconds).zip(codes).map do |cache, code|
        # It goes on where the last run stopped, or a short run would hit the keys of the one before.
        step = code.sub("key", "keys[(turn[0] += 1) & #{spread - 1}]")
        repeat(spread == CACHED ? code.sub("key", "keys[index & #{CACHED - 1}]") : step, [cache, keys, [CACHED]],
               "cache, keys, turn = subject")
      end
    end
  end

  fetches = ["cache.fetch(key) { 0 }", "cache.getset(key) { 0 }"]
  { "" => [nil, 2.5], ", with expiry" => [3600, 6] }.each do |variant, (seconds, target)|
    on_caches("Cache read that hits#{variant}", target, ["cache[key]"] * 2, seconds:)
    on_caches("Cache fetch that hits#{variant}", target, fetches, seconds:)
    on_caches("Cache write that evicts#{variant}", 1, ["cache[key] = 0"] * 2, seconds:, spread: CACHED * 64)
    on_caches("Cache fetch that misses and evicts#{variant}", 1, fetches, seconds:, spread: CACHED * 64)
  end

  compare "Two Ractors hitting a cache", against: "one Ractor", target: 1.6, operations: 4_000_000 do
    cache = filled(SyncPrimitives::AtomicCache.new(max_size: CACHED), "String", CACHED)
    pool = SyncPrimitives::RactorPool.new(size: 2)
    [2, 1].map do |parts|
      ->(count) { Array.new(parts) { pool.submit(MapUser, cache, count / parts, 2**40) }.each(&:value) }
    end
  end

  # The store needs 7.2.
  if Gem::Specification.find_all_by_name("activesupport", ">= 7.2").any?
    compare "Rails cache fetch that hits", against: "MemoryStore", target: 1, operations: 50_000 do
      require "active_support"
      keys = Array.new(CACHED, &KEYS.fetch("String"))
      %i[sync_primitives_store memory_store].map do |name|
        store = ActiveSupport::Cache.lookup_store(name)
        keys.each { |key| store.write(key.dup, "<p>#{key}</p>" * 10) }
        repeat("store.fetch(keys[index & #{CACHED - 1}]) { 0 }", [store, keys], "store, keys = subject")
      end
    end
  end

  # Replays keys through a cache, and counts the misses.
  module Replay
    class << self
      # Our misses, less those of an exact LRU cache, for each 100 keys.
      def misses_over_lru(keys, entries)
        cache = SyncPrimitives::AtomicCache.new(max_size: entries)
        keys.each { |key| cache.fetch(key) { key } }
        100.0 * (cache.stats[:misses] - lru_misses(keys, entries)) / keys.size
      end

      # The key of rank n comes about 1/n as often as the first.
      def skewed(count, distinct)
        random = Random.new(1)
        Array.new(count) { (distinct**random.rand).to_i }
      end

      def trace(path)
        bytes = path.end_with?(".xz") ? IO.popen(["xz", "-dc", path], "rb", &:read) : File.binread(path)
        bytes.unpack("N*")
      end

      private

      def lru_misses(keys, entries)
        recent = {}
        keys.count do |key|
          missed = !recent.delete(key)
          recent[key] = true
          recent.shift if recent.size > entries
          missed
        end
      end
    end
  end

  ceiling "Cache misses on skewed keys", "points over LRU's" => -2 do
    Replay.misses_over_lru(Replay.skewed(1_000_000, 100_000), 1000)
  end

  if (path = ENV.fetch("TRACE", nil))
    entries = Integer(ENV.fetch("TRACE_ENTRIES", "1000"))
    ceiling "Cache misses on #{File.basename(path)}, with #{entries} entries", "points over LRU's" => -2 do
      Replay.misses_over_lru(Replay.trace(path), entries)
    end
  end

  ceiling "Ten million keys through a cache of 10,000", "MB more than after the first million" => 10 do
    cache = SyncPrimitives::AtomicCache.new(max_size: 10_000)
    first, *rest = Array.new(10) do |round|
      1_000_000.times { |n| cache["key #{round} #{n}"] = [n] }
      Integer(`ps -o rss= -p #{Process.pid}`) / 1024.0
    end
    rest.max - first
  end
end
