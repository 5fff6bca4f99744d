# frozen_string_literal: true

module SyncPrimitives
  # What a pool's +map+ and +stream+ have in common: batches on their way through the pool.
  # @api private
  class Batching
    # The line that names a failed item in its error's backtrace.
    ITEM = /:in 'item \d+'\z/
    NO_LIMIT = 2**62
    LIBRARY = "#{File.dirname(__dir__)}/".freeze

    def initialize(pool, job, timeout)
      @pool = pool
      @job = job
      @countdown = Countdown.new(timeout)
      @in_place = Native.calls_in_place?(pool)
      @limit = AtomicInteger.new(NO_LIMIT)
      @spare_jobs = []
      @batches = {}.compare_by_identity # by future, until their results are taken
    end

    private

    # No two batches that may run at once have the same copy of a block, because it keeps its $~ in itself.
    def own_job = @spare_jobs.pop || Native.fit(@pool, @job)

    def batch(items, first) = Batch.of(own_job, items, first, @limit, @in_place)

    def submit(batch, timeout = @countdown.left)
      @batches[Native.submit_batch(@pool, batch, timeout)] = batch
    end

    # The results of a batch that has settled, or its error.
    def results_of(future, batch)
      @spare_jobs << batch.job
      return future.value.tap { |results| Native.count_items(@pool, results.size, 0) } unless future.rejected?

      index = @limit.value.between?(batch.first, NO_LIMIT - 1) ? @limit.value : batch.first
      Native.count_items(@pool, index - batch.first, 1)
      raise_from(future.error, index)
    end

    def raise_from(error, index)
      error.set_backtrace(with_item(error.backtrace.to_a, index)) unless error.frozen?
      raise error, cause: error.cause
    end

    # Adds the item and the caller's frames. One error may be raised again and again, as a failed
    # future's is, so this replaces what an earlier call from the same place added.
    def with_item(backtrace, index)
      callers = caller.drop_while { |line| line.start_with?(LIBRARY) }
      earlier = backtrace.slice_before(ITEM).reject { |part| part.first.match?(ITEM) && part[1] == callers.first }
      [*earlier.flatten.grep_v(%r{/internal/batch\.rb:}), "#{__FILE__}:#{__LINE__}:in 'item #{index}'", *callers]
    end

    def stop
      @limit.value = 0
      @batches.each_key(&:cancel)
    end
  end
end
