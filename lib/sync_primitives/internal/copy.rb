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
        Native.shareable?(value) ? value : Dump.new(dump(value))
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

      # For what Marshal cannot carry, such as an Array with an Atom in it.
      # @param stand_ins [Hash] shareable objects that take the place of some parts, by identity
      def frozen_copy(value, stand_ins = {}.compare_by_identity)
        Native.check_sharing(value) if stand_ins.empty?
        clones = clone_parts(value, stand_ins.dup)
        copies = clones.values.drop(stand_ins.size)
        copies.each { |clone| Native.while_thawed(clone) { Native.replace_parts(clone, clones) } }
        copies.reverse_each { |clone| replace_hashed_parts(clone, clones) }
        Native.share(clones[value])
      rescue StandardError => e
        Sharing.refuse(value, e)
      end

      private

      # @return [Hash] +clones+, with a clone of each unshareable part, by the original
      def clone_parts(value, clones)
        pending = [value]
        until pending.empty?
          next if clones.key?(part = pending.pop) || Native.shareable?(part)

          Native.check_sharing(part) if IO === part
          pending.concat(Native.parts(clones[part] = Native.clone_of(part)))
        end
        clones
      end

      # Inner ones go first, since a key's hash depends on its parts.
      def replace_hashed_parts(clone, clones)
        Native.while_thawed(clone) { map_contents(clone) { |part| clones.fetch(part, part) } }
        return if Native.parts(clone).none? { |part| clones.key?(part) }

        raise TypeError, "a #{Native.class_name(clone)} has a part that cannot be replaced by its copy"
      end

      def map_contents(clone, &copy)
        if Hash === clone
          pairs = clone.to_a
          clone.clear
          pairs.each { |pair| clone.store(*pair.map(&copy)) }
        elsif native_set?(clone)
          clone.map!(&copy)
        end
      end

      # Before Ruby 4.0, a Set is an ordinary object with a Hash inside.
      def native_set?(value) = defined?(::Set) && ::Set === value && !value.instance_variable_defined?(:@hash)
    end
  end
end
