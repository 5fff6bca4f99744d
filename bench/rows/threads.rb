# frozen_string_literal: true

# Threads that wait for each other.
module Bench
  barriers = lambda do |parties|
    [SyncPrimitives::CyclicBarrier, Concurrent::CyclicBarrier].map do |kind|
      barrier = kind.new(parties)
      ->(rounds) { in_threads(parties) { rounds.times { barrier.wait } } }
    end
  end
  against = "Concurrent::CyclicBarrier"

  compare("Barrier round, 2 threads", against:, target: RUBY_VERSION >= "3.3" ? 5 : 0.9, operations: 10_000) do
    barriers.call(2)
  end
  compare("Barrier round, 16 threads on 2 cores", against:, target: 0.9, operations: 1000, cpus: 2) do
    barriers.call(16)
  end
  compare("Barrier round, 2 threads on 1 core", against:, target: 0.9, operations: 10_000, cpus: 1) { barriers.call(2) }

  job = -> {}
  our_pool = lambda do |jobs|
    pool = SyncPrimitives::AtomicThreadPool.new(size: 4)
    jobs.times { pool << job }
    pool.shutdown
  end

  compare "Empty job, 4 workers", against: "Concurrent::FixedThreadPool", target: 12, operations: 100_000 do
    peer = lambda do |jobs|
      pool = Concurrent::FixedThreadPool.new(4)
      jobs.times { pool << job }
      pool.shutdown
      pool.wait_for_termination
    end
    [our_pool, peer]
  end

  compare "Empty job, 4 workers", against: "a Thread::Queue worker loop", target: 1, operations: 1_000_000 do
    peer = lambda do |jobs|
      queue = Thread::Queue.new
      workers = Array.new(4) { Thread.new { while (work = queue.pop) do work.call end } }
      jobs.times { queue << job }
      queue.close
      workers.each(&:join)
    end
    [our_pool, peer]
  end

  compare "submit, then value", against: "Concurrent::Promises.future_on", target: 10, operations: 100_000 do
    ours = SyncPrimitives::AtomicThreadPool.new(size: 4)
    theirs = Concurrent::FixedThreadPool.new(4)
    # A stale word on the stack can keep a round's Array alive. Emptying it spares the other side marking its futures.
    [->(jobs) { Array.new(jobs) { |index| ours.submit(index) { _1 } }.each(&:value).clear },
     ->(jobs) { Array.new(jobs) { |index| Concurrent::Promises.future_on(theirs, index) { _1 } }.each(&:value!).clear }]
  end
end
