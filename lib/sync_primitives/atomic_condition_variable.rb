# frozen_string_literal: true

module SyncPrimitives
  # A condition variable that needs no mutex. Change the state first, then {#signal} or {#broadcast}.
  #
  # @example
  #   ready = SyncPrimitives::AtomicBoolean.new
  #   condition = SyncPrimitives::AtomicConditionVariable.new
  #   Thread.new { ready.make_true && condition.broadcast }
  #   condition.wait { ready.true? } # => true
  class AtomicConditionVariable
    include Primitive

    # @!method wait(timeout: nil)
    #   Calls the block now and after each wake-up, until it is truthy. A signal that comes while the
    #   block runs is not lost.
    #   @return [Object, nil] the block's first truthy value, or nil on timeout

    # @!method signal
    #   Wakes the longest waiter.
    #   @return [Boolean] whether it woke one

    # @!method broadcast
    #   Wakes every waiter.
    #   @return [Integer] how many

    # @!method waiter_count
    #   How many are asleep in {#wait}.
    #   @return [Integer]

    # @!visibility private
    private

    def inspect_state = "waiter_count=#{waiter_count}"
  end
end
