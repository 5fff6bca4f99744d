# frozen_string_literal: true

module SyncPrimitives
  # Permits, handed out first come, first served. Anyone may release them.
  class Semaphore
    include Primitive

    # @!method initialize(permits)
    #   @param permits [Integer] from 0 to <tt>2**62 - 1</tt>

    # @!method acquire(n = 1, timeout: nil)
    #   Waits for +n+ permits and takes them together. With a block, they always come back afterwards.
    #   @return [Boolean, Object, nil] false on timeout; with a block, its value, or nil on timeout

    # @!method try_acquire(n = 1)
    #   As {#acquire} with no time to wait. It does not overtake a waiter.
    #   @return [Boolean, Object, nil]

    # @!method release(n = 1)
    #   Adds +n+ permits.
    #   @return [nil]

    # @!method available_permits
    #   How many permits are free.
    #   @return [Integer]

    # @!method number_waiting
    #   How many are in {#acquire}.
    #   @return [Integer]

    # @!visibility private
    private

    def inspect_state = "available_permits=#{available_permits} number_waiting=#{number_waiting}"
  end
end
