# frozen_string_literal: true

module SyncPrimitives
  # Making values shareable, and saying why one cannot be.
  # @api private
  module Sharing
    WAY_OUT = "use a value that Ractor.make_shareable accepts, or keep it in one Ractor, behind a RactorProxy"

    class << self
      # A value that cannot be shared gives its error when a Ractor asks for that very one.
      def share_what_can_be(values)
        values.each do |value|
          Native.share(value)
        rescue Exception # rubocop:disable Lint/RescueException
          next
        end
      end

      def examine_all(values) = values.each { |value| Native.shareable?(value) }

      # Shares one of our objects that a subclass has given instance variables. Its +freeze+ is not called.
      def seal(object)
        Native.check_sharing(object)
        Native.freeze_only(object)
        Native.share(object)
      end

      # Raises the IsolationError that +error+ stands for, or +error+ if it is an interrupt.
      def refuse(value, error)
        raise error if !refusal?(error) || (Ractor::IsolationError === error && error.message.end_with?(WAY_OUT))

        raise Ractor::IsolationError,
              "this #{Native.class_name(value)} cannot be made shareable, so it cannot pass between Ractors " \
              "(#{error.message}); #{WAY_OUT}"
      end

      # Whether +error+ is one of the ways in which Ruby declines to share, copy or dump an object.
      def refusal?(error)
        case error
        when Ractor::Error, ArgumentError, TypeError, NoMethodError then true
        else error.instance_of?(RuntimeError) && error.message == "not supported yet"
        end
      end
    end
  end
end
