# frozen_string_literal: true

# The extension defines +select+.
module SyncPrimitives
  # @!method self.select(*sources, timeout: nil)
  #   Waits until one of the sources is ready. Of several that are, the first listed wins.
  #   @param sources [Array<BlockingQueue, Future, Event, AtomicCountDownLatch>]
  #   @return [Array(Object, Object), nil] the source and the item popped from it, or nil on timeout.
  #     The item is nil for a closed, empty queue and for the other kinds of source.
end
