# frozen_string_literal: true

require "monitor"

# The three locks.
module Bench
  { "Mutex" => [SyncPrimitives::AtomicMutex, Mutex],
    "Monitor" => [SyncPrimitives::AtomicMonitor, Monitor] }.each do |against, kinds|
    sides = -> { kinds.map { |kind| repeat("subject.synchronize { index }", kind.new) } }

    compare("Atomic#{against}#synchronize", against:, target: 0.95, operations: 2_000_000, &sides)

    # Each thread needs several time slices, or none would ever find the lock held.
    compare("Atomic#{against}#synchronize, 8 threads", against:, target: 0.9, operations: 24_000_000) do
      sides.call.map { |side| ->(count) { in_threads(8) { side.call(count / 8) } } }
    end
  end

  unless YJIT
    compare "with_read_lock", against: "Concurrent::ReentrantReadWriteLock", target: 5, operations: 500_000 do
      [SyncPrimitives::AtomicReadWriteLock, Concurrent::ReentrantReadWriteLock]
        .map { |kind| repeat("subject.with_read_lock { index }", kind.new) }
    end
  end
end
