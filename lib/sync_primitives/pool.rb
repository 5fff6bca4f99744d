# frozen_string_literal: true

module SyncPrimitives
  # The methods that {AtomicThreadPool} and {RactorPool} share.
  #
  # Jobs start in the order given, and each accepted job runs once. A pool keeps its size whatever
  # happens to a job or a worker.
  module Pool
    include Primitive

    # @!method <<(job)
    #   Queues a job, and waits for room while +max_queue+ jobs are queued. What the job raises goes to
    #   +on_error+, or else to stderr.
    #   @param job [#call]
    #   @return [self]
    #   @raise [AtomicThreadPool::EnqueuedWorkAfterShutdownError]
    #   @raise [Ractor::IsolationError] if the job cannot reach the workers' Ractor

    # As {#<<}, for a job or a block.
    # @return [Boolean] false if there was no room in time
    def post(job = nil, timeout: nil, &block)
      Native.post(self, Jobs.choose(job, block), timeout)
    end

    # Queues the block, or else the first argument, to be called with the other arguments. What it
    # returns or raises goes to the future alone. Unshareable arguments bound for another Ractor are copied.
    # @param timeout [Numeric, nil] how long to wait for room; every other keyword goes to the job
    # @return [Future]
    # @raise [TimeoutError] if there was no room in time
    def submit(*args, timeout: nil, **keywords, &block)
      job = block || Jobs.choose(args.shift, nil)
      plain = keywords.empty? && (args.empty? || Native.calls_in_place?(self))
      Native.submit(self, plain ? args.unshift(job) : [bind(Native.admit(self, job), args, keywords)], timeout)
    end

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

    # @!method wait_idle(timeout: nil)
    #   Waits until no job is queued or running.
    #   @return [Boolean] false on timeout
    #   @raise [ThreadError] if a job calls it with no timeout, which could never end

    # @!method shutdown(timeout: nil)
    #   Refuses new jobs, and waits until the workers have finished the accepted ones and ended. Called
    #   from a job, it waits only for the other workers.
    #   @return [Boolean] false on timeout

    # @!method shutdown?
    #   Whether it refuses new jobs.

    # @!method kill
    #   Refuses new jobs, drops the queued ones and kills the running ones. It does not wait for the
    #   workers to end; {#shutdown} does.
    #   @return [Integer] how many queued jobs it dropped

    # @!visibility private
    private

    def start_pool(on_ractors, size, name, on_error, max_queue)
      Native.initialize_pool(self, on_ractors, [size, pool_name(name), on_error, max_queue])
    end

    def pool_name(name)
      return if name.nil?
      raise ArgumentError, "name must be a String" unless name.is_a?(String)
      unless name.encoding.ascii_compatible? && !name.b.include?("\0")
        raise ArgumentError, "name must be a String that a thread can be named: ASCII-compatible, with no NUL"
      end

      Ractor.make_shareable(String.new(name))
    end

    def bind(job, args, keywords)
      Native.calls_in_place?(self) ? -> { job.call(*args, **keywords) } : Call.new(job, args, keywords)
    end

    def inspect_state
      name, workers = Native.describe(self)
      "#{"name=#{name.inspect} " if name}size=#{workers} queue_size=#{queue_size} " \
        "active_count=#{active_count}#{' shutdown' if shutdown?}"
    end
  end
end
