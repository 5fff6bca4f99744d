# frozen_string_literal: true

require_relative "waits"

# +select+, as a blocking method.
module Waits
  class SelectQueue < QueuePop
    def build = (@others = [Event.new, Future.new, AtomicCountDownLatch.new(1)]) && super
    def wait(**options) = SyncPrimitives.select(*@others, object, **options) == [object, :item]
  end

  class SelectEvent < EventWait
    def wait(**options) = SyncPrimitives.select(object, BlockingQueue.new, **options) == [object, nil]
  end

  class SelectFutures < FutureWait
    def wait(**options) = SyncPrimitives.select(Future.new, object, **options) == [object, nil]
  end
end
