# frozen_string_literal: true

require_relative "pool"

module SyncPrimitives
  # A fixed number of threads on one queue of jobs.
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

    # Returns with all workers running.
    # @param size [Integer] from 1 to 10,000
    # @param name [String, nil] added to the workers' thread names
    # @param on_error [#call, nil] is given whatever a job raises
    # @param max_queue [Integer, nil] how many jobs may wait before submitting blocks
    def initialize(size:, name: nil, on_error: nil, max_queue: nil)
      start_pool(false, size, name, on_error, max_queue)
    end
  end
end
