# frozen_string_literal: true

module SyncPrimitives
  # One timeout, spread over several waits.
  # @api private
  class Countdown
    def initialize(timeout)
      @deadline = Native.clock + Native.seconds(timeout)
    end

    # @return [Float] seconds, which may be infinite or negative
    def left = @deadline - Native.clock
  end
end
