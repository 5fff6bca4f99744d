# frozen_string_literal: true

module SyncPrimitives
  # Making values shareable, and saying why one cannot be.
  # @api private
  module Sharing
    class << self
      # Shares a value that its owner still uses. Ractor.make_shareable freezes as it goes, so the
      # parts that can fail go first, and a failure leaves the Arrays and Hashes round them unfrozen.
      def share(value)
        opaque_parts(value).each { |part| Ractor.make_shareable(part) }
        Ractor.make_shareable(value)
      rescue StandardError => e
        refuse(value, e)
      end

      # A value that cannot be shared gives its error when a Ractor asks for that very one.
      def share_what_can_be(values)
        values.each do |value|
          share(value)
        rescue Ractor::IsolationError
          next
        end
      end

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

      def opaque_parts(value)
        seen = {}.compare_by_identity
        pending = [value]
        until pending.empty?
          part = pending.pop
          next if seen.key?(part) || Ractor.shareable?(part)

          seen[part] = true
          pending.concat(contents(part))
        end
        seen.keys.select { |object| Native.opaque?(object) }
      end

      def contents(object)
        case object
        when Array, Struct then object.to_a
        when Hash then [*object.keys, *object.values, object.default_proc]
        when Kernel then object.instance_variables.map { |name| object.instance_variable_get(name) }
        else []
        end
      end
    end
  end
end
