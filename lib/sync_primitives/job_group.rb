# frozen_string_literal: true

module SyncPrimitives
  # The jobs of one {Pool#group}, which end together.
  class JobGroup
    include Primitive

    private_class_method :new

    # @!method submit(*args, timeout: nil, **keywords, &block)
    #   As {Pool#submit}. The group's own jobs may call it too. Once the group is stopping, the future is cancelled.
    #   @return [Future]
    #   @raise [StoppedError] if the group has ended

    # Cancels the group's queued jobs, and interrupts its running ones.
    # @return [Boolean] false if it was stopping already, or has ended
    def cancel = Native.stop_group(self, :cancel)

    private

    def inspect_state = "stopping=#{!Native.cause_of_stop(self).nil?}"
  end
end
