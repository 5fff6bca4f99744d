# frozen_string_literal: true

module SyncPrimitives
  # A shareable record of an exception, from which any Ractor can build a copy of its own. The
  # exception itself will not do: its backtrace cannot be shared, and raising it writes to it.
  # @api private
  class PackedError
    # The variables that the message and the backtrace stand for.
    TEXTS = %i[mesg bt bt_locations].freeze

    # A copy has no backtrace_locations. Ruby 4.0 then fails to print an error about a call's arguments.
    module NoLocations
      def backtrace_locations = super || []
    end

    # @param outer [Array<Exception>] the errors that this one is a part of
    def initialize(error, outer = [])
      @class = error.class
      @message = text_of(error)
      @backtrace = error.backtrace&.map { |line| String.new(line) }
      @advised = RactorAdvice === error
      @dump = attempt { Copy.dump(error) }
      @parts = pack_parts(error, [*outer, error]) unless @dump
      Native.share(self)
    end

    # With every instance variable, cause and detail that can be carried.
    def unpack
      error = attempt { Marshal.load(@dump) } if @dump
      error = rebuild unless error.instance_of?(@class)
      ArgumentError === error && RUBY_VERSION >= "4" ? error.extend(NoLocations) : error
    end

    private

    def attempt
      yield
    rescue StandardError, SystemStackError
      nil
    end

    def text_of(error) = attempt { String.new(error.message.to_s) } || @class.to_s

    def pack_parts(error, outer)
      Native.variables(error).each_slice(2).filter_map do |name, part|
        next if TEXTS.include?(name) || outer.any? { |enclosing| enclosing.equal?(part) }

        attempt { [name, Exception === part ? PackedError.new(part, outer) : Copy.pack(part)] }
      end
    end

    def rebuild
      message = @message
      error = @class.allocate.exception(message)
      @parts&.each do |name, part|
        attempt { Native.set_variable(error, name, PackedError === part ? part.unpack : Copy.unpack(part)) }
      end
      # A class that builds its message from instance variables may no longer have them.
      error.define_singleton_method(:message) { message } unless text_of(error) == message
      error.set_backtrace(@backtrace.dup)
      @advised ? error.extend(RactorAdvice) : error
    end
  end
end
