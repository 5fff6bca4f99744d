# frozen_string_literal: true

module SyncPrimitives
  # The methods that {AtomicThreadPool} and {RactorPool} share.
  #
  # Jobs start in the order given, and each accepted job runs once. A pool replaces a worker whatever
  # happens to it.
  module Pool
    include Primitive

    DEFAULTS = { size: nil, min_size: nil, idle_timeout: 60, name: nil, on_error: nil, max_queue: nil,
                 when_full: :block, around: nil }.freeze
    private_constant :DEFAULTS

    # @!method <<(job)
    #   Queues a job, or does as +when_full+ says while +max_queue+ jobs are queued. What the job raises
    #   goes to +on_error+, or else to stderr.
    #   @param job [#call]
    #   @return [self]
    #   @raise [AtomicThreadPool::EnqueuedWorkAfterShutdownError]
    #   @raise [Ractor::IsolationError] if the job cannot reach the workers' Ractor

    # As {#<<}, for a job or a block.
    # @return [Boolean] false if there was no room in time, or it was discarded
    def post(job = nil, timeout: nil, &block)
      Native.post(self, Jobs.choose(job, block), timeout)
    end

    # @!method submit(*args, timeout: nil, **keywords, &block)
    #   Queues the block, or else the first argument, to be called with the other arguments. What it
    #   returns or raises goes to the future alone. Unshareable arguments bound for another Ractor are copied.
    #   @param timeout [Numeric, nil] how long to wait for room; every other keyword goes to the job
    #   @return [Future]
    #   @raise [TimeoutError] if there was no room in time

    # @!method submit_after(seconds, *args, **keywords, &block)
    #   As {#submit}, once the time has passed. It needs no room in the queue.
    #   @return [Future]

    # Runs the job or block at each multiple of the interval. Runs never overlap, and skip the ticks
    # that they miss. What one raises goes to +on_error+.
    # @param run_now [Boolean] whether the first run is at once
    # @return [Timer]
    def every(seconds, job = nil, run_now: false, &block)
      Native.every(self, seconds, run_now, Jobs.choose(job, block))
    end

    # Calls the job or block with each item, in parallel. After an error or a timeout, no item starts
    # that could not change the outcome.
    # @param items [Enumerable] all are read before any runs
    # @return [Array] the results, in the order of the items
    # @raise [Exception] the error of the first item that failed
    # @raise [TimeoutError]
    def map(items, job = nil, timeout: nil, &block)
      Mapping.new(self, item_job(items, job, block), timeout).map(items.to_a)
    end

    # As {#map}, but it reads only a few items ahead of its reader, so they may be endless.
    # @param ordered [Boolean] false gives the results as they finish
    # @return [Enumerator] leaving it early drops the items that have not started
    def stream(items, job = nil, ordered: true, &block)
      job = item_job(items, job, block)
      Enumerator.new { |results| Streaming.new(self, job, ordered).stream(items) { |result| results << result } }
    end

    # Runs the block, and returns its value once every job that it gave the group has ended. The first job
    # that fails, the deadline, {JobGroup#cancel} or the block leaving early stops the group's other jobs.
    # @yieldparam group [JobGroup]
    # @raise [Exception] the first error of a job or of the block, once all jobs have unwound
    # @raise [TimeoutError]
    def group(timeout: nil, &block)
      raise ArgumentError, "group needs a block" unless block

      Supervision.new(self, timeout).run(&block)
    end

    # @!method max_size
    #   The most workers that it may have.
    #   @return [Integer]

    # @!method idle_count
    #   How many workers have no job.
    #   @return [Integer]

    # @!method size
    #   How many workers are alive.
    #   @return [Integer]
    alias length size

    # @!method queue_size
    #   How many jobs are waiting. A cancelled one counts until a worker reaches it.
    #   @return [Integer]
    alias queue_length queue_size

    # @!method active_count
    #   How many jobs are running.
    #   @return [Integer]

    # @!method stats
    #   Figures for monitoring: the workers (+size+), the jobs that are +active+ and +queued+, the totals
    #   +completed+, +failed+ and +cancelled+, and +latency+, the seconds that the oldest queued job has waited.
    #   @return [Hash{Symbol => Numeric}] frozen

    # @!method name
    #   The name that it was given.
    #   @return [String, nil]

    # @!method wait_idle(seconds = nil, timeout: nil)
    #   Waits until no job is queued or running. Timed jobs that are not due do not count.
    #   @return [Boolean] false on timeout
    #   @raise [ThreadError] if a job calls it with no timeout, which could never end

    # @!method shutdown(seconds = nil, timeout: nil)
    #   Refuses new jobs, cancels those that are not due, and waits until the workers have finished the
    #   rest and ended. Called from a job, it waits only for the other workers.
    #   @return [Boolean] false on timeout

    # @!method shutdown?
    #   Whether it refuses new jobs.

    # @!method kill
    #   Refuses new jobs, drops the queued ones and kills the running ones. It does not wait for the
    #   workers to end; {#shutdown} does.
    #   @return [Integer] how many queued jobs it dropped

    # @!visibility private
    private

    def start_pool(on_ractors, options)
      unknown = options.keys - DEFAULTS.keys
      raise ArgumentError, "unknown keyword: #{unknown.map(&:inspect).join(', ')}" if unknown.any?

      Native.initialize_pool(self, on_ractors, DEFAULTS.merge(options, { name: pool_name(options[:name]) }))
    end

    def pool_name(name)
      return if name.nil?
      raise ArgumentError, "name must be a String" unless name.is_a?(String)
      unless name.encoding.ascii_compatible? && !name.b.include?("\0")
        raise ArgumentError, "name must be a String that a thread can be named: ASCII-compatible, with no NUL"
      end

      Ractor.make_shareable(String.new(name))
    end

    def item_job(items, job, block)
      raise ArgumentError, "items must be Enumerable, and come before the job" unless items.is_a?(Enumerable)

      Native.fit(self, job = Jobs.choose(job, block))
      job
    end

    def inspect_state
      "#{"name=#{name.inspect} " if name}size=#{stats[:size]} queue_size=#{queue_size} " \
        "active_count=#{active_count}#{' shutdown' if shutdown?}"
    end
  end
end
