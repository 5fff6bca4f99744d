# frozen_string_literal: true

module SyncPrimitives
  # One run of a pool's +group+: it runs the block, waits for the group's jobs, and picks the outcome.
  # @api private
  class Supervision
    def initialize(pool, timeout)
      @seconds = Native.seconds(timeout)
      @group = Native.new_group(pool)
      @futures = []
    end

    def run(&block)
      alarm = start_alarm if @seconds.finite?
      result, own_error = attempt(&block)
      await_jobs
      error = first_error(own_error)
      error ? raise(error, cause: error.cause) : result
    ensure
      wind_up(alarm)
    end

    private

    def attempt
      [yield(@group)]
    rescue StandardError => e
      raise if Jobs.interrupt?(e)

      Native.stop_group(@group, :block)
      [nil, e]
    end

    # The block may be waiting for a job when the time is up, so a thread watches the clock.
    def start_alarm
      Native.stop_group(@group, :deadline) if @seconds.zero?
      @over = Event.new
      Thread.new do
        Thread.current.name = "SyncPrimitives group deadline"
        Thread.handle_interrupt(Object => :immediate) { @over.wait(@seconds) || Native.stop_group(@group, :deadline) }
      end
    end

    # A job may submit more, so the group ends only when all that it has have ended.
    def await_jobs
      while (more = Native.futures_after(@group, @futures.size))
        @futures.concat(more.each(&:wait))
      end
    end

    # An outer group's interrupt has to wait for these jobs too, but a second Ctrl-C or kill does not.
    # At the end of the process, a job in another Ractor is killed only after this thread has gone.
    def wind_up(alarm)
      Native.stop_group(@group, :block)
      Thread.handle_interrupt(JobInterrupt => :never) { await_jobs } unless Native.ending?
    ensure
      @over&.set
      alarm&.join
    end

    # @return [Exception, nil]
    def first_error(own_error)
      cause = Native.cause_of_stop(@group)
      return cause.error if Future === cause
      return own_error if cause == :block

      errors = [own_error, *@futures.select(&:rejected?).map(&:error)].compact
      errors = errors.grep_v(CancelledError).grep_v(JobInterrupt) if cause
      errors.first || error_for(cause)
    end

    def error_for(cause) = (TimeoutError.new("the group did not finish in time") if cause == :deadline)
  end
end
