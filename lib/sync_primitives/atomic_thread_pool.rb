# frozen_string_literal: true

require_relative "pool"

module SyncPrimitives
  # Threads on one queue of jobs, for work that mostly waits.
  #
  # The workers are threads of the Ractor that created the pool, which may submit any callable.
  # Another Ractor must submit a shareable one.
  #
  # @example
  #   pool = SyncPrimitives::AtomicThreadPool.new(size: 4)
  #   pool.submit(6) { |n| n * 7 }.value # => 42
  #   pool.shutdown # => true
  class AtomicThreadPool
    include Pool

    # Returns with +min_size+ workers running.
    # @param size [Integer] the most workers that it may have, from 1 to 10,000
    # @option options [Integer] min_size (size) how many workers stay when there is nothing to do
    # @option options [Numeric, nil] idle_timeout (60) how long the others stay
    # @option options [String, nil] name added to the workers' thread names
    # @option options [#call, nil] on_error is given whatever a job with no future raises
    # @option options [Integer, nil] max_queue how many jobs may wait
    # @option options [:block, :raise, :discard, :caller_runs] when_full (:block) what becomes of one more
    # @option options [#call, nil] around is called with a block that runs the job, for each job
    def initialize(size:, **options)
      start_pool(false, size:, **options)
    end
  end
end
