# frozen_string_literal: true

module SyncPrimitives
  # One run of a pool's +map+.
  #
  # The items go out in batches, which hides the cost of a job. Once fewer batches are left than there
  # are workers, thieves are sent to split the longest, so that no worker is idle while an item waits.
  # @api private
  class Mapping < Batching
    # Every item is copied before any runs, so one that cannot be changes nothing.
    def map(items)
      split(items).each { |batch| submit(batch) if batch.first < @limit.value }
      @settled = {} # a future and its batch, by the index of the first item
      results = []
      collect(results) while results.size < items.size
      results
    ensure
      @listener&.cancel
      stop
    end

    private

    # Each batch is a share of what is left, so the last ones are small.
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

    # Waits for one more batch, and adds the results that are next in order.
    def collect(results)
      raise CancelledError, "the job was cancelled" if @batches.empty?

      send_thieves if @batches.size < @pool.max_size
      batch = @batches.delete(future = next_settled)
      had_items = batch.first && !(future.fulfilled? && future.value.empty?)
      had_items ? @settled[batch.first] = [future, batch] : @spare_jobs << batch.job
      while (settled = @settled.delete(results.size))
        results.concat(results_of(*settled))
      end
    end

    def next_settled
      @taken = @listener ? @taken + 1 : 0
      Native.next_settled(@listener ||= Native.each(@batches.keys), @taken, @countdown.left)
    end

    # A pool that is full or closed has no idle worker for them.
    def send_thieves
      victims = @batches.values.select { |batch| batch.left.positive? && batch.first < @limit.value }
      victims.sort_by { |batch| -batch.left }.cycle.first(thieves_for(victims)).each do |victim|
        submit(victim.thief(own_job), 0)
        @listener&.cancel
        @listener = nil
      end
    rescue TimeoutError, AtomicThreadPool::EnqueuedWorkAfterShutdownError
      nil
    end

    def thieves_for(victims) = [@pool.max_size - @batches.size, victims.sum(&:left)].min
  end
end
