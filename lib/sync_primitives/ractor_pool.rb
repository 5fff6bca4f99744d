# frozen_string_literal: true

require_relative "pool"

module SyncPrimitives
  # Ractors on one queue of jobs, for work that needs more than one core.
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
    # @param size [Integer] by default, {SyncPrimitives.usable_cpus}
    def initialize(size: SyncPrimitives.usable_cpus, **options)
      start_pool(true, size:, **options)
    end
  end
end
