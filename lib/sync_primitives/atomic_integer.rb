# frozen_string_literal: true

module SyncPrimitives
  # A signed 64-bit counter. Overflow is a +RangeError+ and a non-Integer a +TypeError+, and neither
  # changes it.
  class AtomicInteger
    include Primitive

    # @!method initialize(value = 0)
    #   @param value [Integer]

    # @!method value
    #   Reads the value.
    #   @return [Integer]

    # @!method value=(value)
    #   Replaces the value.

    # @!method increment(by = 1)
    #   Adds +by+.
    #   @return [Integer] the new value

    # @!method decrement(by = 1)
    #   Subtracts +by+.
    #   @return [Integer] the new value

    # @!method swap
    #   Stores the block's result. The block runs again if another writer came first.
    #   @yieldparam old [Integer]
    #   @return [Integer] the new value

    # @!method compare_and_set(expected, new)
    #   Stores +new+ if the value equals +expected+.
    #   @return [Boolean] whether it stored

    # @!method exchange(new)
    #   Replaces the value.
    #   @return [Integer] the old value

    # @!visibility private
    private

    def inspect_state = "value=#{value}"
  end
end
