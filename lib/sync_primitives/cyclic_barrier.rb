# frozen_string_literal: true

module SyncPrimitives
  # A meeting point for a fixed number of parties, round after round.
  #
  # All parties of a round get the same outcome. A party that times out, is interrupted or is killed
  # breaks the barrier, and so does an action that raises.
  class CyclicBarrier
    include Primitive

    # @!method initialize(parties, &action)
    #   The action runs once a round, after the last arrival and before any release. The last party
    #   gets its error.
    #   @param parties [Integer] from 1 to <tt>2**62 - 1</tt>

    # @!method wait(seconds = nil, timeout: nil)
    #   Waits for the round to fill. A surplus arrival belongs to the next round.
    #   @return [Boolean] false if the barrier is or becomes broken
    #   @raise [ThreadError] if the action calls it with no timeout, which could never end

    # @!method await(seconds = nil, timeout: nil)
    #   As {#wait}.
    #   @return [:fulfilled, :broken]

    # @!method parties
    #   How many make a round.
    #   @return [Integer]

    # @!method number_waiting
    #   How many are in {#wait}.
    #   @return [Integer]

    # @!method broken?
    #   Whether waits fail at once, as they do until {#reset}.

    # @!method reset
    #   Fails the present waiters, and makes the barrier whole again.
    #   @return [self]
    #   @raise [StoppedError]

    # @!method stop
    #   Breaks the barrier for good.
    #   @return [self]

    # @!method stopped?
    #   Whether {#stop} was called.

    # @!visibility private
    private

    def inspect_state
      "parties=#{parties} number_waiting=#{number_waiting}#{' broken' if broken?}#{' stopped' if stopped?}"
    end
  end
end
