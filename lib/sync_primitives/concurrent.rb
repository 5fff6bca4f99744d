# frozen_string_literal: true

require "concurrent"
require_relative "../sync_primitives"

module SyncPrimitives
  # A pool as a +Concurrent::ExecutorService+, for any +executor:+ option of concurrent-ruby.
  # Its state is the pool's, so either of the two may be shut down.
  #
  # That library's futures and promises post ordinary closures, so they need an {AtomicThreadPool}.
  #
  # @example
  #   require "sync_primitives/concurrent"
  #
  #   executor = SyncPrimitives::ConcurrentExecutor.new(SyncPrimitives::AtomicThreadPool.new(size: 4))
  #   Concurrent::Promises.future_on(executor, 6) { |n| n * 7 }.value! # => 42
  class ConcurrentExecutor
    include Concurrent::ExecutorService
    include Primitive

    # A job that is scheduled for a time that never comes, so that only the pool's end settles its future.
    # @api private
    module Never
      def self.call = nil
    end

    private_constant :Never

    # The pool that runs the tasks.
    # @return [AtomicThreadPool, RactorPool]
    attr_reader :pool

    # What becomes of a task when the pool is full or shut down: its +when_full+, or +:abort+ for
    # +:block+ and +:raise+.
    # @return [:abort, :discard, :caller_runs]
    attr_reader :fallback_policy

    # @param pool [AtomicThreadPool, RactorPool]
    def initialize(pool)
      raise ArgumentError, "pool must be an AtomicThreadPool or a RactorPool" unless Pool === pool

      @pool = pool
      @bounded, when_full = Native.queue_options(pool)
      @fallback_policy = %i[discard caller_runs].include?(when_full) ? when_full : :abort
      @killed = AtomicBoolean.new
      Ractor.make_shareable(self)
    end

    # Queues the block, to be called with +args+. It never waits for another task to end. What the
    # block raises goes to the pool's +on_error+.
    # @return [Boolean] false if it was discarded
    # @raise [Concurrent::RejectedExecutionError] if the pool is full or shut down, and the policy is +:abort+
    def post(*args, &task)
      raise ArgumentError, "no block given" unless task

      offer(bind(task, args)) || fall_back(task, args)
    end

    # @!method <<(task)
    #   As {#post}, for a Proc.
    #   @return [self]

    # Whether it takes tasks.
    def running? = !pool.shutdown?

    # Whether it refuses tasks, and is still finishing those that it has.
    def shuttingdown? = !running? && !shutdown?

    # Whether it has finished its tasks after a shutdown, or was killed.
    def shutdown? = !running? && ended?(0)

    # Refuses new tasks, and returns without waiting for the rest.
    # @return [true]
    def shutdown
      pool.shutdown(timeout: 0)
      true
    end

    # Refuses new tasks, drops the queued ones and kills the running ones.
    # @return [true]
    def kill
      @killed.make_true
      pool.kill
      true
    end

    # Waits until {#shutdown?} is true. It does not itself shut the pool down.
    # @param timeout [Numeric, nil]
    # @return [Boolean] false on timeout
    def wait_for_termination(timeout = nil)
      countdown = Countdown.new(timeout)
      closed?(countdown) && ended?(countdown.left)
    end

    # Whether the pool has a +max_queue+.
    def can_overflow? = @bounded

    # Whether tasks run one at a time, in the order given.
    def serialized? = pool.max_size == 1 && !(can_overflow? && fallback_policy == :caller_runs)

    # No pool keeps the process from exiting.
    # @return [true]
    def auto_terminate? = true

    # The pool's name.
    # @return [String, nil]
    def name = pool.name

    private

    def bind(task, args)
      return task if args.empty?
      return -> { task.call(*args) } if Native.calls_in_place?(pool)

      Native.share(Call.new(Native.fit(pool, task), args, nil))
    end

    # Whether the pool took the job.
    def offer(job)
      Native.post_without_blocking(pool, job)
    rescue QueueFullError, AtomicThreadPool::EnqueuedWorkAfterShutdownError
      false
    end

    def fall_back(task, args)
      case fallback_policy
      when :discard then false
      when :caller_runs then run_here(task, args)
      else raise Concurrent::RejectedExecutionError, "the pool is #{running? ? 'full' : 'shut down'}"
      end
    end

    def run_here(task, args)
      task.call(*args)
      true
    rescue StandardError => e
      Jobs.print_error(e)
      true
    end

    # Waits until the pool refuses jobs. A fork settles the future too, and leaves the pool open.
    def closed?(countdown)
      while running?
        return false if countdown.left <= 0

        (watch = pool.submit_after(Float::INFINITY, Never)).wait(countdown.left)
      end
      true
    rescue AtomicThreadPool::EnqueuedWorkAfterShutdownError
      true
    ensure
      watch&.cancel
    end

    # For a pool that is closed. It has ended once its tasks have, although its workers may take a
    # moment longer. In a task, the pool's own answer leaves that task out.
    def ended?(timeout) = @killed.true? || drained? || (pool.shutdown(timeout:) && drained?)

    def drained? = pool.stats.values_at(:active, :queued).all?(&:zero?)

    def inspect_state = "pool=#{pool.inspect}"
  end
end
