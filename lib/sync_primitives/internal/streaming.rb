# frozen_string_literal: true

module SyncPrimitives
  # One run of a pool's +stream+. Each item is a batch of its own.
  # @api private
  class Streaming < Batching
    # How many items it reads ahead, for each worker.
    LOOKAHEAD = 8

    def initialize(pool, job, ordered)
      super(pool, job, nil)
      @ordered = ordered
    end

    def stream(items, &block)
      window = @pool.max_size * LOOKAHEAD
      failure = each_item(items) do |item, index|
        submit(batch([item], index))
        yield_settled(index >= @limit.value ? 0 : window - 1, &block)
      end
      yield_settled(0, &block)
      raise failure, cause: failure.cause if failure
    ensure
      stop
    end

    private

    # @return [StandardError, nil] what the source itself raised, which comes after its items' results
    def each_item(items)
      index = -1
      in_source = true
      items.each_entry do |item|
        in_source = false
        yield item, index += 1
        in_source = true
      end
      nil
    rescue StandardError => e
      in_source && !Jobs.interrupt?(e) ? e : raise
    end

    # Yields the results that are ready, and waits for more while over +allowed+ are outstanding.
    def yield_settled(allowed, &block)
      until @batches.empty?
        future = next_future(@batches.size > allowed) or return
        future.wait
        results_of(future, @batches.delete(future)).each(&block)
      end
    end

    def next_future(may_wait)
      return @batches.first.first.then { |oldest| oldest if may_wait || oldest.done? } if @ordered

      futures = @batches.keys
      futures.find(&:done?) || (Future.each_settled(futures).first if may_wait)
    end
  end
end
