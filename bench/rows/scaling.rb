# frozen_string_literal: true

# How time grows with ten times the work.
module Bench
  # The block does the work for a given size, and gives the seconds that count.
  def self.tenfold(work, size, &run)
    ceiling work, "times as long" => 12 do
      small, large = Array.new(5) { [size, size * 10].map { |count| in_fork { run.call(count) } } }.transpose
      median(large) / median(small)
    end
  end

  # Each sample starts from the same small heap, so that it pays for its own collections.
  def self.in_fork
    IO.popen("-") do |child|
      next Float(child.read) if child

      $stdout.syswrite(yield)
      exit!(true)
    end
  end

  tenfold "Releasing 1,000 waiters, against 100", 100 do |count|
    latch = SyncPrimitives::AtomicCountDownLatch.new(1)
    released = SyncPrimitives::AtomicCountDownLatch.new(count)
    finish = SyncPrimitives::Event.new
    waiters = Array.new(count) { Thread.new { latch.wait && released.count_down && finish.wait } }
    sleep 0.01 until latch.number_waiting == count
    seconds { latch.count_down && released.wait }.tap { finish.set && waiters.each(&:join) }
  end

  tenfold "Queueing 1,000,000 Strings, against 100,000", 100_000 do |count|
    queue = SyncPrimitives::BlockingQueue.new
    seconds { count.times { |index| queue << index.to_s } && count.times { queue.pop } && GC.start }
  end

  tenfold "1,000,000 futures, against 100,000", 100_000 do |count|
    pool = SyncPrimitives::AtomicThreadPool.new(size: 4)
    seconds { Array.new(count) { pool.submit { nil } }.each(&:value) && pool.shutdown && GC.start }
  end

  tenfold "Mapping 1,000,000 items, against 100,000", 100_000 do |count|
    pool = SyncPrimitives::RactorPool.new(size: 2)
    seconds { pool.map(1..count, Echo) }.tap { pool.shutdown }
  end
end
