# frozen_string_literal: true

module SyncPrimitives
  # A shareable record of an exception, from which any Ractor can build a copy of its own. The
  # exception itself will not do: its backtrace cannot be shared, and raising it writes to it.
  # @api private
  class PackedError
    def initialize(error)
      @class = error.class
      @message = text_of(error)
      @backtrace = error.backtrace&.map { |line| String.new(line) }
      @dump = dump(error)
      Ractor.make_shareable(self)
    end

    # With its instance variables and cause if Marshal can carry them, and otherwise without.
    def unpack = load || rebuild

    private

    def text_of(error)
      String.new(error.message.to_s)
    rescue StandardError
      @class.to_s
    end

    def dump(error)
      Marshal.dump(error)
    rescue StandardError
      nil
    end

    def load
      error = Marshal.load(@dump) if @dump
      error if error.instance_of?(@class)
    rescue StandardError
      nil
    end

    def rebuild
      message = @message
      error = @class.allocate.exception(message)
      # A class that builds its message from instance variables no longer has them.
      error.define_singleton_method(:message) { message } unless text_of(error) == message
      error.set_backtrace(@backtrace.dup)
      error
    end
  end
end
