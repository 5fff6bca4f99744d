# frozen_string_literal: true

module SyncPrimitives
  # A flag. Anything but +true+ or +false+ is an +ArgumentError+.
  class AtomicBoolean
    include Primitive

    # @!method initialize(value = false)
    #   @param value [Boolean]

    # @!method value
    #   Reads the flag.
    #   @return [Boolean]

    # @!method value=(value)
    #   Sets the flag.

    # @!method true?
    #   Whether the flag is true.

    # @!method false?
    #   Whether the flag is false.

    # @!method make_true
    #   Sets the flag. To learn whether that changed it, use {#compare_and_set}.
    #   @return [true] the new value

    # @!method make_false
    #   Clears the flag.
    #   @return [false] the new value

    # @!method toggle
    #   Inverts the flag.
    #   @return [Boolean] the new value

    # @!method compare_and_set(expected, new)
    #   Stores +new+ if the flag is +expected+.
    #   @return [Boolean] whether it stored

    # @!visibility private
    private

    def inspect_state = "value=#{value}"
  end
end
