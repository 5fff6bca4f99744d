# frozen_string_literal: true

module SyncPrimitives
  # One run of a pool's +map+ or +stream+.
  # @api private
  class Mapping
    # How many items a stream reads ahead, for each worker.
    LOOKAHEAD = 8

    def initialize(pool, job, timeout)
      @pool = pool
      @job = job
      @countdown = Countdown.new(timeout)
      @in_place = Native.calls_in_place?(pool)
      @limit = AtomicInteger.new(2**62)
      @spare_jobs = []
      @futures = []
      @batches = []
    end

    # Every item is copied before any runs, so one that cannot be changes nothing.
    def map(items)
      split(items).each { |batch| submit(batch) if batch.indices.first < @limit.value }
      results = []
      results.concat(take(0)) until @futures.empty?
      results
    ensure
      stop
    end

    def stream(items, ordered, &block)
      window = @pool.max_size * LOOKAHEAD
      index = -1
      items.each_entry do |item|
        submit(batch([item], index += 1))
        yield_settled(ordered, window - 1, &block)
        yield_settled(ordered, 0, &block) if index >= @limit.value
      end
      yield_settled(ordered, 0, &block)
    ensure
      stop
    end

    private

    # Each batch is a share of what is left, so the first ones are large enough to hide the cost of a
    # job, and the last small enough for the workers to finish together.
    def split(items)
      shares = @pool.max_size * 4
      batches = []
      taken = 0
      while taken < items.size
        count = [(items.size - taken) / shares, 1].max
        batches << batch(items[taken, count], taken)
        taken += count
      end
      batches
    end

    # No two batches that may run at once have the same copy of a block, because it keeps its $~ in itself.
    def batch(items, first)
      job = @spare_jobs.pop || Native.fit(@pool, @job)
      Batch.new(job, items, first..(first + items.size - 1), @limit, @in_place)
    end

    def submit(batch)
      @futures << Native.submit_batch(@pool, batch, @countdown.left)
      @batches << batch
    end

    # Yields the results that are ready, and waits for more while over +allowed+ are outstanding.
    def yield_settled(ordered, allowed, &block)
      until @futures.empty?
        position = next_position(ordered, @futures.size > allowed) or return
        take(position).each(&block)
      end
    end

    def next_position(ordered, may_wait)
      return (0 if may_wait || @futures.first.done?) if ordered

      @futures.index(&:done?) || (@futures.index(Future.each_settled(@futures).first) if may_wait)
    end

    def take(position)
      future = @futures[position]
      raise TimeoutError, "the future did not settle in time" unless future.wait(@countdown.left)

      @futures.delete_at(position)
      batch = @batches.delete_at(position)
      @spare_jobs << batch.job
      future.rejected? ? raise_from(future.error, @limit.value.clamp(batch.indices)) : future.value
    end

    def raise_from(error, index)
      place = "#{__FILE__}:#{__LINE__}:in 'item #{index}'"
      error.set_backtrace([*error.backtrace, place, *caller]) unless error.frozen?
      raise error, cause: error.cause
    end

    def stop
      @limit.value = 0
      @futures.each(&:cancel)
    end
  end
end
