# frozen_string_literal: true

module SyncPrimitives
  # A job that a pool runs again and again. {Pool#every} makes one.
  class Timer
    include Primitive

    private_class_method :new

    # @!method cancel
    #   Stops it. A run that has started finishes.
    #   @return [Boolean] false if it was stopped already

    # @!method cancelled?
    #   Whether {#cancel}, the pool's end or a fork has stopped it.

    # @!visibility private
    private

    def inspect_state = "cancelled=#{cancelled?}"
  end
end
