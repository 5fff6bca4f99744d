# frozen_string_literal: true

module SyncPrimitives
  # A value that is computed on first use, once, for every thread and Ractor.
  #
  # @example
  #   CONFIG = SyncPrimitives::Lazy.new { { retries: 3 } }
  #   CONFIG.value # => { retries: 3 }
  class Lazy
    include Primitive

    # @!method initialize(&block)
    #   A block that is not shareable runs in the Ractor that gave it, whichever Ractor asks first.

    # @!method value(timeout: nil)
    #   Runs the block unless it has given a value, and waits while another caller runs it. If the block
    #   does not finish, its caller gets the error and the next caller runs it again.
    #   @raise [TimeoutError] if it waited for too long
    #   @raise [ThreadError] if the block asks for its own value

    # @!method ready?
    #   Whether the block has given a value.

    # @!visibility private
    private

    def inspect_state = "ready=#{ready?}"
  end
end
