# frozen_string_literal: true

module SyncPrimitives
  # The Ruby side of sleeping on a descriptor.
  # @api private
  module Parking
    class << self
      # The extension owns the descriptor, and closes it.
      def io_for(descriptor) = IO.for_fd(descriptor, File::RDONLY, autoclose: false)

      def wait_readable(io, scheduler)
        # An M:N thread gives up its native thread only from a blocking fiber.
        return Fiber.blocking { Native.wait_readable(io) } unless scheduler
        return unless scheduler.io_wait(io, IO::READABLE, nil).nil?

        # Async 1 swallows the error of an enclosing with_timeout here, and the wait would never end.
        raise Async::TimeoutError, "execution expired" if async_one?(scheduler)
      end

      # Stands in for a wait while the process is out of descriptors or threads.
      def nap = sleep(0.005)

      private

      def async_one?(scheduler)
        defined?(Async::Scheduler) && scheduler.instance_of?(Async::Scheduler) && Async::VERSION.start_with?("1.")
      end
    end
  end
end
