# frozen_string_literal: true

module SyncPrimitives
  # A result that arrives later: from a pool's +submit+, or from whoever calls {#fulfill} or {#reject}.
  # A job's future always settles, whatever happens to the job.
  class Future
    include Primitive

    class << self
      # A future of all the values, in order. It is rejected as soon as one fails.
      # @param futures [Enumerable<Future>]
      # @return [Future]
      def all(futures) = Native.all(list_of(futures))

      # A future of the first value. If all fail, it has the first error.
      # @param futures [Enumerable<Future>] at least one
      # @return [Future]
      def any(futures)
        list = list_of(futures)
        raise ArgumentError, "futures must not be empty" if list.empty?

        Native.any(list)
      end

      # Yields each future as it settles.
      # @param timeout [Numeric, nil] for all of them together
      # @return [Array<Future>, Enumerator] the futures, in the order given
      # @raise [TimeoutError]
      def each_settled(futures, timeout: nil)
        futures = list_of(futures)
        countdown = Countdown.new(timeout)
        return enum_for(:each_settled, futures, timeout:) { futures.size } unless block_given?

        listener = Native.each(futures)
        futures.each_index { |taken| yield Native.next_settled(listener, taken, countdown.left) }
      ensure
        listener&.cancel
      end

      private

      def list_of(futures)
        list = futures.to_a.dup if futures.is_a?(Enumerable)
        list&.all?(Future) ? list : raise(ArgumentError, "futures must be an Enumerable of Futures")
      end
    end

    # @!method value(seconds = nil, timeout: nil)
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

    # @!method cancel(interrupt: false)
    #   Stops a job that has not started. With +interrupt+, a running job gets {JobInterrupt} when it next
    #   blocks, and the future is cancelled once the job has unwound.
    #   @return [Boolean] true if the job will never start, or was asked to stop

    # @!method fulfill(value)
    #   Settles it with a result.
    #   @return [Boolean] false if it had settled already

    # @!method reject(error)
    #   Settles it with an exception.
    #   @return [Boolean] false if it had settled already

    # @!method on_settled
    #   Runs the block once it has settled, or at once if it has. The block runs in the Ractor that gave
    #   it, on the thread that settled the future if that is there. What it raises goes to stderr.
    #   @yieldparam future [Future]
    #   @return [self]

    # @!method and_then
    #   A future of what the block makes of the value. An error or a cancellation passes through, and a
    #   future that the block returns is followed. The block runs as one of {#on_settled} does.
    #   @yieldparam value [Object]
    #   @return [Future]

    # As {#and_then}, for a rejection with one of +classes+.
    # @param classes [Array<Module>] by default, StandardError
    # @yieldparam error [Exception]
    # @return [Future]
    def recover(*classes)
      raise ArgumentError, "recover needs a block" unless block_given?
      raise ArgumentError, "classes must be classes or modules" unless classes.all?(Module)

      classes << StandardError if classes.empty?
      Native.recover(self) { |error| classes.any? { |kind| kind === error } ? yield(error) : self } # rubocop:disable Style/CaseEquality
    end

    # Whether it has a value.
    def fulfilled? = state == :fulfilled

    # Whether it has an error.
    def rejected? = state == :rejected

    # Whether it was cancelled.
    def cancelled? = state == :cancelled

    private

    def inspect_state = "state=#{state}#{Native.error_class(self)&.then { |kind| " error=#{kind}" }}"
  end
end
