# frozen_string_literal: true

module SyncPrimitives
  # A +Thread::Mutex+ that Ractors can share and signal handlers can use. A fiber owns it, and it is
  # released when that fiber's thread ends.
  class AtomicMutex
    include Primitive

    # @!method initialize

    # @!method synchronize(timeout: nil)
    #   Holds the lock while the block runs.
    #   @return [Object] the block's value
    #   @raise [TimeoutError, DeadlockError]

    # @!method lock(timeout: nil)
    #   Waits for the lock, and takes it.
    #   @return [self, false] false on timeout
    #   @raise [ThreadError] if the caller holds it already, or the wait could never end

    # @!method try_lock(timeout: 0)
    #   Takes the lock if it is free.
    #   @return [Boolean]

    # @!method unlock
    #   Releases the lock.
    #   @return [self]
    #   @raise [ThreadError] unless the caller holds it

    # @!method sleep(timeout = nil)
    #   Releases the lock, sleeps until woken, and takes it back. Ruby's +ConditionVariable+ calls it.
    #   @return [Integer, nil] the whole seconds slept, or nil on timeout

    # @!method locked?
    #   Whether anyone holds the lock.
    #   @return [Boolean]

    # @!method owned?
    #   Whether the current fiber holds the lock.
    #   @return [Boolean]

    # @!visibility private
    private

    def inspect_state = Native.lock_usage(self).then { |_, locked, waiting| "locked=#{locked} waiting=#{waiting}" }
  end
end
