# frozen_string_literal: true

# The map and the lazy value. Keys are looked up with equal copies, never the stored objects.
module Bench
  KEYS = { "Symbol" => ->(n) { :"key_#{n}" }, "Integer" => ->(n) { n * 7 }, "String" => ->(n) { "users/#{n}/profile" },
           "Array" => ->(n) { [:user, n] } }.freeze

  def self.filled(map, kind, count = 1024) = map.tap { count.times { |n| map[KEYS.fetch(kind).call(n)] = n } }

  def self.on_maps(work, kind, target, code)
    compare "#{work}, #{kind} keys", against: "Concurrent::Map", target:, operations: 1_000_000 do
      keys = Array.new(1024, &KEYS.fetch(kind))
      [SyncPrimitives::AtomicMap, Concurrent::Map].map do |map|
        repeat(code.sub("key", "keys[index & 1023]"), [filled(map.new, kind), keys], "map, keys = subject")
      end
    end
  end

  %w[Symbol Integer String].each do |kind|
    on_maps "Map read", kind, 1.2, "map[key]"
    on_maps "compute_if_absent that hits", kind, 1.2, "map.compute_if_absent(key) { 0 }"
  end
  on_maps "Map read", "Array", 0.9, "map[key]"
  %w[Symbol String].each { |kind| on_maps "Map overwrite", kind, 2.5, "map[key] = index" }

  compare "Map insert, new String keys", against: "Concurrent::Map", target: 1, operations: 100_000 do
    keys = Array.new(100_000, &KEYS.fetch("String"))
    [SyncPrimitives::AtomicMap, Concurrent::Map].map do |kind|
      ->(_count) { kind.new.then { |map| keys.each { |key| map[key] = true } } }
    end
  end

  # Reads a map, and writes one time in +period+.
  module MapUser
    def self.call(map, count, period)
      keys = Array.new(1024) { |n| "users/#{n}/profile" }
      index = 0
      while (index += 1) <= count
        key = keys[index & 1023]
        index % period == 0 ? map[key] = index : map[key] # rubocop:disable Style/NumericPredicate
      end
    end
  end

  { "Two Ractors reading a map" => [1.7, 2**40], "The same, with one write in 20" => [1.4, 20] }
    .each do |work, (target, period)|
    compare work, against: "one Ractor", target:, operations: 4_000_000 do
      map = filled(SyncPrimitives::AtomicMap.new, "String")
      pool = SyncPrimitives::RactorPool.new(size: 2)
      [2, 1].map do |parts|
        lambda { |count|
          Array.new(parts) do
            pool.submit(MapUser, map, count / parts, period)
          end.each(&:value)
        }
      end
    end
  end

  compare "Lazy#value", against: "Concurrent::Delay#value", target: 3, operations: 1_000_000 do
    [SyncPrimitives::Lazy, Concurrent::Delay].map { |kind| repeat("subject.value", kind.new { { retries: 3 } }) }
  end

  tenfold "Filling a map with 1,000,000 Strings, against 100,000", 100_000 do |count|
    seconds { filled(SyncPrimitives::AtomicMap.new, "String", count) }
  end

  ceiling "A map of a million entries", "times a Hash's memory" => 2 do
    ours, theirs = [SyncPrimitives::AtomicMap, Hash].map do |kind|
      in_fork do
        before = resident_bytes
        map = filled(kind.new, "Integer", 1_000_000)
        (resident_bytes - before).fdiv(map.size)
      end
    end
    ours / theirs
  end

  ceiling "A minor collection after a write to a map of a million", "times a Hash's" => 1 do
    ours, theirs = [SyncPrimitives::AtomicMap, Hash].map do |kind|
      in_fork do
        map = kind.new
        1_000_000.times { |n| map["key #{n}"] = "value #{n}" }
        4.times { GC.start }
        median(Array.new(ROUNDS) { |n| (map["key #{n}"] = +"new") && seconds { GC.start(full_mark: false) } })
      end
    end
    ours / theirs
  end

  ceiling "An empty map, among 100,000", "bytes resident" => 500 do
    maps = Array.new(100_000, 0)
    before = resident_bytes
    maps.map! { SyncPrimitives::AtomicMap.new }
    (resident_bytes - before) / maps.size.to_f
  end
end
