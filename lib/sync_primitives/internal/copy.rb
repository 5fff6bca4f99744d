# frozen_string_literal: true

module SyncPrimitives
  # Giving another Ractor a copy of a value, and freezing nothing of the caller's.
  # @api private
  module Copy
    # A value as bytes, from which the receiver makes a copy that it may change.
    Dump = Struct.new(:bytes)

    class << self
      # @return [Object] something that is, or can be made, shareable
      def pack(value)
        Ractor.shareable?(value) ? value : Dump.new(dump(value))
      rescue TypeError
        frozen_copy(value)
      end

      def unpack(packed) = Dump === packed ? Marshal.load(packed.bytes) : packed

      def dump(value) = Marshal.dump(value)

      private

      # For what Marshal cannot carry, such as an Array with an Atom in it.
      def frozen_copy(value)
        Sharing.refuse_io(value)
        Ractor.make_shareable(value, copy: true)
      rescue StandardError => e
        Sharing.refuse(value, e)
      end
    end
  end
end
