# frozen_string_literal: true

# Long chains of futures, uneven work, crowds of waiters, and groups.
module Bench
  # A loop in which each step waits for a future that is still pending. It yields before the last step.
  def self.walk_futures(steps)
    pending = nil
    walk = ->(n) { (pending = SyncPrimitives::Future.new).and_then { n == steps ? n : walk.call(n + 1) } }
    result = walk.call(1)
    (steps - 1).times { pending.fulfill(nil) }
    yield if block_given?
    pending.fulfill(nil) && result.value
  end

  ceiling "A loop of and_then over 300,000 pending futures", "MB more" => 5 do
    walk_futures(30_000)
    before = resident_bytes
    during = nil
    walk_futures(300_000) { during = resident_bytes }
    (during - before) / 1e6
  end

  tenfold("A loop of and_then over 300,000 futures, against 30,000", 30_000) { |count| seconds { walk_futures(count) } }

  # The target is to take at most 1.2 times as long.
  compare "map: 24 slow items among 400, 4 workers", against: "Parallel.map in threads", target: 0.83, operations: 1 do
    require "parallel"
    pool = SyncPrimitives::AtomicThreadPool.new(size: 4)
    pauses = ([0.1] * 24) + ([0] * 376)
    [->(_) { pool.map(pauses) { sleep _1 } }, ->(_) { Parallel.map(pauses, in_threads: 4) { sleep _1 } }]
  end

  # The seconds that the block takes as the job of a pool's only worker, so that every worker is waiting.
  def self.in_only_worker
    pool = SyncPrimitives::AtomicThreadPool.new(size: 1)
    pool.submit { seconds { yield pool } }.value
  end

  tenfold "In a job, each_settled over 20,000, against 2,000", 2000 do |count|
    in_only_worker { |pool| SyncPrimitives::Future.each_settled(Array.new(count) { pool.submit { nil } }).count }
  end

  tenfold "In a job, a chain of 10,000 and_then that submit, against 1,000", 1000 do |count|
    in_only_worker do |pool|
      count.times.inject(pool.submit { 0 }) { |last, _| last.and_then { |n| pool.submit { n + 1 } } }.value
    end
  end

  def self.crowd_one_key(map, threads)
    in_threads(threads) { 4.times { map.compute(:key) { |count| sleep(0.0001) && (count.to_i + 1) } } }
  end

  compare "500 threads compute one key", against: "Concurrent::Map", target: 0.9, operations: 2000 do
    [SyncPrimitives::AtomicMap.new, Concurrent::Map.new].map { |map| ->(count) { crowd_one_key(map, count / 4) } }
  end

  tenfold "500 threads compute one key, against 50", 50 do |count|
    seconds { crowd_one_key(SyncPrimitives::AtomicMap.new, count) }
  end

  compare "A group of 100 empty jobs", against: "our submit and Future.all", target: 0.7, operations: 500 do
    pool = SyncPrimitives::AtomicThreadPool.new(size: 4)
    [->(count) { count.times { pool.group { |group| 100.times { group.submit { nil } } } } },
     ->(count) { count.times { SyncPrimitives::Future.all(Array.new(100) { pool.submit { nil } }).value } }]
  end
end
