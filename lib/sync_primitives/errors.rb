# frozen_string_literal: true

module SyncPrimitives
  # The ancestor of the library's own errors.
  class Error < StandardError; end

  # A stopped latch was counted down or waited on, a stopped barrier was reset, or a resource pool or
  # group that has ended was used.
  class StoppedError < Error; end

  # A call that has no other way to say so ran out of time.
  class TimeoutError < Error; end

  # A future's job was cancelled, dropped, killed, or left behind by a fork.
  class CancelledError < Error; end

  # A pool with +when_full: :raise+ had no room for a job.
  class QueueFullError < Error; end

  # A wait with no timeout would have closed a circle, in which each party waits for the next.
  class DeadlockError < ThreadError; end

  # Stops a running job, for +future.cancel(interrupt: true)+. A bare +rescue+ does not catch it.
  class JobInterrupt < Exception; end # rubocop:disable Lint/InheritException

  class AtomicCountDownLatch
    # The ancestor of the errors that only a latch raises.
    class Error < SyncPrimitives::Error; end

    # The count was zero already.
    class AlreadyCountedDownError < Error; end
  end

  class AtomicThreadPool
    # The ancestor of the errors that only a pool raises.
    class Error < SyncPrimitives::Error; end

    # The pool has been shut down or killed.
    class EnqueuedWorkAfterShutdownError < Error; end
  end
end
