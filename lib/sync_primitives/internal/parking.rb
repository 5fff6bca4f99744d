# frozen_string_literal: true

module SyncPrimitives
  # The Ruby side of sleeping on a descriptor.
  # @api private
  module Parking
    class << self
      # The extension owns the descriptor, and closes it.
      def io_for(descriptor) = IO.for_fd(descriptor, File::RDONLY, autoclose: false)

      # An M:N thread gives up its native thread only from a blocking fiber.
      def wait_readable(io) = Fiber.blocking { io.wait_readable }

      # Stands in for a wait while the process is out of descriptors or threads.
      def nap = sleep(0.005)
    end
  end
end
