# frozen_string_literal: true

module SyncPrimitives
  # Making values shareable, and saying why one cannot be.
  # @api private
  module Sharing
    class << self
      # For a value with opaque parts, an IO or a cycle. Ractor.make_shareable freezes as it goes, so
      # the parts that can fail go first, and a failure leaves the Arrays and Hashes round them unfrozen.
      def share_with_care(value)
        refuse_io(value).each { |part| Ractor.make_shareable(part) if Native.opaque?(part) && !native_set?(part) }
        Ractor.make_shareable(value)
      rescue StandardError => e
        refuse(value, e)
      end

      # A value that cannot be shared gives its error when a Ractor asks for that very one.
      def share_what_can_be(values)
        values.each do |value|
          Native.share(value)
        rescue Ractor::IsolationError
          next
        end
      end

      def examine_all(values) = values.each { |value| Ractor.shareable?(value) }

      # Before 4.1 Ruby would freeze an IO, and its owner could no longer use it.
      # @return [Array] the unshareable objects in +value+
      def refuse_io(value)
        parts = unshareable_parts(value)
        io = parts.find { |part| IO === part }
        raise Ractor::IsolationError, "can not make shareable object for #{io.inspect}" if io

        parts
      end

      # As every Set is from Ruby 4.0.
      def native_set?(object) = Native.opaque?(object) && defined?(::Set) && ::Set === object

      # Raises the IsolationError that +error+ stands for, or +error+ if it is an interrupt.
      def refuse(value, error)
        raise error unless refusal?(error)

        raise Ractor::IsolationError,
              "this #{Native.class_name(value)} cannot be made shareable, so it cannot pass between Ractors " \
              "(#{error.message}); use a value that Ractor.make_shareable accepts, or keep it in one Ractor"
      end

      # Whether +error+ is one of the ways in which Ruby declines to share, copy or dump an object.
      def refusal?(error)
        case error
        when Ractor::Error, ArgumentError, TypeError, NoMethodError then true
        else error.instance_of?(RuntimeError) && error.message == "not supported yet"
        end
      end

      private

      def unshareable_parts(value)
        seen = {}.compare_by_identity
        pending = [value]
        until pending.empty?
          part = pending.pop
          next if seen.key?(part) || Ractor.shareable?(part)

          seen[part] = true
          pending.concat(Native.parts(part))
          pending.concat(part.to_a) if native_set?(part)
        end
        seen.keys
      end
    end
  end
end
