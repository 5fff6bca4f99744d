# frozen_string_literal: true

module SyncPrimitives
  # A lock for many readers or one writer. A fiber that holds it in either way may take it again in
  # either way.
  class AtomicReadWriteLock
    include Primitive

    # @!method initialize

    # @!method with_read_lock(timeout: nil)
    #   Runs the block while no other fiber writes. A new reader waits behind a waiting writer.
    #   @return [Object] the block's value
    #   @raise [TimeoutError, DeadlockError]

    # @!method with_write_lock(timeout: nil)
    #   Runs the block while no other fiber reads or writes.
    #   @return [Object] the block's value
    #   @raise [TimeoutError]
    #   @raise [DeadlockError] for one of two readers that both go on to write

    # @!visibility private
    private

    def inspect_state
      readers, writing, waiting = Native.lock_usage(self)
      "readers=#{readers} writing=#{writing} waiting=#{waiting}"
    end
  end
end
