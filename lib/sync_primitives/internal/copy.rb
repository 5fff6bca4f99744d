# frozen_string_literal: true

module SyncPrimitives
  # Giving another Ractor a copy of a value, and freezing nothing of the caller's.
  # @api private
  module Copy
    # A value as bytes, from which the receiver makes a copy that it may change.
    Dump = Struct.new(:bytes)

    # About what Marshal can load on a worker's stack. Overflowing that during a collection is fatal.
    MAX_DEPTH = 5000

    class << self
      # For a value that the native copy does not know.
      # @return [Object] something that is, or can be made, shareable
      def pack(value)
        Ractor.shareable?(value) ? value : Dump.new(dump(value))
      rescue TypeError
        frozen_copy(value)
      end

      def unpack(packed) = Dump === packed ? Marshal.load(packed.bytes) : packed

      # A map inside refuses, as an Atom does, since writes to a copy of it would be lost.
      def dump(value)
        outer = dumping?
        Thread.current[:sync_primitives_dumping] = true
        Marshal.dump(value, MAX_DEPTH)
      ensure
        Thread.current[:sync_primitives_dumping] = outer
      end

      def dumping? = Thread.current[:sync_primitives_dumping]

      private

      # For what Marshal cannot carry, such as an Array with an Atom in it.
      def frozen_copy(value)
        parts = Sharing.refuse_io(value)
        return Ractor.make_shareable(value, copy: true) if parts.none? { |part| Sharing.native_set?(part) }

        Native.share(deep_clone(value, {}.compare_by_identity))
      rescue StandardError => e
        Sharing.refuse(value, e)
      end

      # Ruby's own deep copy cannot look into a native Set.
      def deep_clone(value, clones)
        return value if Ractor.shareable?(value)

        clones.fetch(value) do
          clone = clones[value] = value.clone(freeze: false)
          copy = ->(part) { deep_clone(part, clones) }
          clone.instance_variables.each { clone.instance_variable_set(_1, copy.call(clone.instance_variable_get(_1))) }
          replace_contents(clone, &copy)
          clone
        end
      end

      def replace_contents(object, &copy)
        case object
        when Array, Set then object.map!(&copy)
        when Hash then object.transform_keys!(&copy).transform_values!(&copy)
        when Struct, Data then replace_members(object, &copy)
        end
      end

      def replace_members(object, &copy)
        members = object.to_h.transform_values(&copy)
        return Data.instance_method(:initialize).bind_call(object, **members) if Data === object

        members.each { |name, part| object[name] = part }
      end
    end
  end
end
