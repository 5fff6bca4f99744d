# frozen_string_literal: true

require_relative "pool"

module SyncPrimitives
  # A fixed number of Ractors on one queue of jobs, for work that needs more than one core.
  #
  # A job is a shareable callable, or a block that captures only shareable values. Before Ruby 4.0
  # the block's +self+ must be shareable too. Results arrive shareable.
  #
  # @example
  #   module Square
  #     def self.call(n) = n * n
  #   end
  #
  #   pool = SyncPrimitives::RactorPool.new
  #   pool.map(1..4, Square) # => [1, 4, 9, 16]
  class RactorPool
    include Pool

    # The same class as {AtomicThreadPool::Error}.
    Error = AtomicThreadPool::Error

    # The same class as {AtomicThreadPool::EnqueuedWorkAfterShutdownError}.
    EnqueuedWorkAfterShutdownError = AtomicThreadPool::EnqueuedWorkAfterShutdownError

    # As {AtomicThreadPool#initialize}.
    # @param size [Integer] by default, the CPUs that the affinity mask and the cgroup quota allow
    def initialize(size: Native.usable_cpus, name: nil, on_error: nil, max_queue: nil)
      start_pool(true, size, name, on_error, max_queue)
    end

    # Calls the job or block with each item, in parallel. If it ends early, items that have not
    # started are dropped.
    # @param items [Enumerable]
    # @return [Array] the results, in the order of the items
    # @raise [Exception] the error of the first item that failed
    # @raise [TimeoutError]
    def map(items, job = nil, timeout: nil, &block)
      raise ArgumentError, "items must be Enumerable" unless items.is_a?(Enumerable)

      Native.admit(self, job = Jobs.choose(job, block))
      time_left = countdown(timeout)
      futures = []
      batches(items.to_a, job).each { |batch| futures << Native.submit(self, [batch], time_left.call) }
      futures.each_with_object([]) { |future, results| results.concat(future.value(timeout: time_left.call)) }
    ensure
      futures&.each(&:cancel)
    end

    private

    def countdown(timeout)
      deadline = Native.clock + Native.seconds(timeout)
      -> { deadline - Native.clock }
    end

    # Each batch is a share of what is left, so the first ones are large enough to hide the cost of a
    # job, and the last small enough for the workers to finish together. Each has its own copy of a
    # block, because a block keeps its $~ in itself.
    def batches(items, job)
      shares = [size, 1].max * 4
      taken = 0
      batches = []
      while taken < items.size
        count = [(items.size - taken) / shares, 1].max
        batches << Call::Batch.new(Native.admit(self, job), items[taken, count])
        taken += count
      end
      batches
    end
  end
end
