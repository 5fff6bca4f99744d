# frozen_string_literal: true

module SyncPrimitives
  # A flag to wait for, which can be lowered again.
  class Event
    include Primitive

    # @!method set
    #   Raises the flag. Everyone now waiting is released, even if {#reset} follows at once.
    #   @return [true]

    # @!method set?
    #   Whether the flag is raised.

    # @!method reset
    #   Lowers the flag.
    #   @return [true]

    # @!method wait(seconds = nil, timeout: nil)
    #   Waits until the flag is raised.
    #   @return [Boolean] false on timeout

    # @!method number_waiting
    #   How many are in {#wait}.
    #   @return [Integer]

    # @!visibility private
    private

    def inspect_state = "set=#{set?} number_waiting=#{number_waiting}"
  end
end
