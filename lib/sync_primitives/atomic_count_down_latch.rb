# frozen_string_literal: true

module SyncPrimitives
  # A gate that opens for good when its count reaches zero.
  class AtomicCountDownLatch
    include Primitive

    # @!method initialize(count, &action)
    #   The action runs once, at zero, before any wait returns. If it raises, the caller of
    #   {#count_down} gets the error and the waiters are still released.
    #   @param count [Integer] from 1 to <tt>2**62 - 1</tt>

    # @!method count
    #   What is left to count.
    #   @return [Integer]

    # @!method count_down(by = 1)
    #   Lowers the count, but not below zero.
    #   @return [Integer] the new count
    #   @raise [AlreadyCountedDownError] if it was zero already
    #   @raise [StoppedError]

    # @!method try_count_down(by = 1)
    #   As {#count_down}.
    #   @return [Integer, nil] nil if the count was zero already

    # @!method wait(seconds = nil, timeout: nil)
    #   Waits until the latch opens. Inside the action it returns true at once.
    #   @return [Boolean] false on timeout
    #   @raise [StoppedError]

    # @!method await(seconds = nil, timeout: nil)
    #   As {#wait}.
    #   @return [:ok, :timeout]

    # @!method number_waiting
    #   How many are in {#wait}.
    #   @return [Integer]

    # @!method stop
    #   Abandons a latch that has not reached zero. Present and later waits, and {#count_down}, raise
    #   {StoppedError}.
    #   @return [self]

    # @!method stopped?
    #   Whether {#stop} abandoned it.

    # @!visibility private
    private

    def inspect_state = "count=#{count} number_waiting=#{number_waiting}#{' stopped' if stopped?}"
  end
end
