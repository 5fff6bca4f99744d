# frozen_string_literal: true

# Derived futures, timers, elastic pools and streams.
module Bench
  # In chains of 100, and on the settling thread, which is the peer's fastest way.
  compare "A link of and_then", against: "Concurrent::Promises' then", target: 5, operations: 20_000 do
    sources = { and_then: -> { SyncPrimitives::Future.new },
                then: -> { Concurrent::Promises.resolvable_future_on(Concurrent.global_immediate_executor) } }
    sources.map do |name, source|
      repeat("last = first = subject.call; 100.times { last = last.#{name} { |n| n + 1 } }; " \
             "first.fulfill(0); last.value", source).then { |chains| ->(count) { chains.call(count / 100) } }
    end
  end

  compare "Future.all of 10,000", against: "Concurrent::Promises.zip", target: 5, operations: 10_000 do
    gather = ->(sources, all) { sources.each_with_index { |source, index| source.fulfill(index) } && all.value }
    [->(count) { Array.new(count) { SyncPrimitives::Future.new }.then { gather[_1, SyncPrimitives::Future.all(_1)] } },
     lambda do |count|
       Array.new(count) { Concurrent::Promises.resolvable_future }.then { gather[_1, Concurrent::Promises.zip(*_1)] }
     end]
  end

  compare "Schedule and cancel, with 10,000 pending", against: "Concurrent::ScheduledTask", target: 5,
                                                      operations: 40 do
    pool = SyncPrimitives::AtomicThreadPool.new(size: 2)
    [->(delay) { pool.submit_after(delay) { nil } }, ->(delay) { Concurrent::ScheduledTask.execute(delay) { nil } }]
      .map do |schedule|
      10_000.times { |index| schedule.call(3600 + index) }
      ->(count) { count.times { |index| schedule.call(3600 + (index * 250)).cancel } }
    end
  end

  compare "Bursts of 1,000 empty jobs, min_size: 0", against: "Concurrent::ThreadPoolExecutor", target: 10,
                                                     operations: 50_000 do
    job = -> {}
    [SyncPrimitives::AtomicThreadPool.new(size: 4, min_size: 0),
     Concurrent::ThreadPoolExecutor.new(min_threads: 0, max_threads: 4)].map do |pool|
      done = Thread::Queue.new
      ->(count) { (count / 1000).times { 999.times { pool << job } && (pool << -> { done << true }) && done.pop } }
    end
  end

  # About a millisecond of arithmetic.
  module Millisecond
    def self.call(seed) = Crunch.call(seed, 65_000)
  end

  compare "RactorPool#stream, jobs of 1 ms", against: "our map", target: 0.9, operations: 400 do
    pool = SyncPrimitives::RactorPool.new(size: 2)
    [->(count) { pool.stream(1..count, Millisecond).to_a }, ->(count) { pool.map(1..count, Millisecond) }]
  end

  flat "A stream of ten million items" do
    (@streaming ||= SyncPrimitives::AtomicThreadPool.new(size: 2)).stream(1..1_000_000, Echo).count
  end

  ceiling "100,000 timers that are not due", "% of a core" => 1 do
    pool = SyncPrimitives::AtomicThreadPool.new(size: 4)
    100_000.times { |index| pool.every(3600 + index, Echo) }
    sleep 0.1
    seconds(Process::CLOCK_PROCESS_CPUTIME_ID) { sleep 2 } / 2 * 100
  end
end
