# frozen_string_literal: true

module SyncPrimitives
  # What every class has in common. Each supplies +inspect_state+.
  module Primitive
    # Shows the state. It never blocks.
    # @return [String]
    def inspect
      "#<#{self.class} #{inspect_state}>"
    rescue TypeError => e
      raise unless e.message.end_with?("is not initialized")

      "#<#{self.class} uninitialized>"
    end

    # Tells Active Support's +deep_dup+ to keep this very object.
    # @return [false]
    def duplicable? = false

    # Refuses YAML, as Marshal is refused.
    # @raise [TypeError]
    def encode_with(_coder) = raise(TypeError, "can't dump #{self.class}")

    private

    def initialize_copy(_original)
      raise TypeError, "can't copy #{self.class}"
    end

    def marshal_dump
      raise TypeError, "can't dump #{self.class}"
    end
  end
end
