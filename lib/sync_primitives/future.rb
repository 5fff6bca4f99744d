# frozen_string_literal: true

module SyncPrimitives
  # A result that arrives later: from a pool's +submit+, or from whoever calls {#fulfill} or {#reject}.
  # A job's future always settles, whatever happens to the job.
  class Future
    include Primitive

    # @!method value(timeout: nil)
    #   Waits for the result, or raises the job's error. Another Ractor gets a copy of that error.
    #   @return [Object]
    #   @raise [TimeoutError]
    #   @raise [CancelledError] if the job was cancelled, dropped or killed

    # @!method wait(seconds = nil, timeout: nil)
    #   Waits until the future settles, and raises nothing of the job's.
    #   @return [Boolean] false on timeout

    # @!method done?
    #   Whether it has settled.

    # @!method error
    #   What {#value} would raise, if the future has settled.
    #   @return [Exception, nil]

    # @!method state
    #   How far it has come.
    #   @return [:pending, :running, :fulfilled, :rejected, :cancelled]

    # @!method cancel
    #   Stops a job that has not started.
    #   @return [Boolean] true if it now never will

    # @!method fulfill(value)
    #   Settles it with a result.
    #   @return [Boolean] false if it had settled already

    # @!method reject(error)
    #   Settles it with an exception.
    #   @return [Boolean] false if it had settled already

    # @!visibility private
    private

    def inspect_state = "state=#{state}"
  end
end
