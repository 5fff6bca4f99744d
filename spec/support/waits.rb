# frozen_string_literal: true

# Every blocking method, set up so that it blocks, for the shared contract. Each is shareable.
module Waits
  # +wait+ blocks, and is true if it was released and false if it timed out. +release+ ends one wait.
  class Base
    include SyncPrimitives

    attr_reader :object

    def initialize
      @object = build
      Ractor.make_shareable(self)
    end

    # How many the object says are waiting, or nil if it does not say.
    def waiting = (object.number_waiting if object.respond_to?(:number_waiting))

    # Readies the object for another wait, after one gave up.
    def recover = nil

    def close = nil

    private

    def unless_timed_out
      yield
      true
    rescue TimeoutError
      false
    end
  end

  class LatchWait < Base
    def build = AtomicCountDownLatch.new(1)
    def wait(**options) = object.wait(**options)
    def release = object.count_down
  end

  class LatchAwait < LatchWait
    def wait(**options) = { ok: true, timeout: false }.fetch(object.await(**options))
  end

  class BarrierWait < Base
    def build = CyclicBarrier.new(2)
    def wait(**options) = object.wait(**options)
    def release = object.wait
    def recover = object.reset
  end

  class BarrierAwait < BarrierWait
    def wait(**options) = { fulfilled: true, broken: false }.fetch(object.await(**options))
  end

  class EventWait < Base
    def build = Event.new
    def wait(**options) = object.wait(**options)
    def release = object.set
  end

  class SemaphoreAcquire < Base
    def build = Semaphore.new(0)
    def wait(**options) = object.acquire(**options)
    def release = object.release
  end

  class ConditionWait < Base
    def build = (@ready = AtomicBoolean.new) && AtomicConditionVariable.new
    def wait(**options) = object.wait(**options) { @ready.true? } == true
    def release = @ready.make_true && object.signal
    def waiting = object.waiter_count
  end

  class AtomWaitUntil < Base
    def build = Atom.new(0)
    def wait(**options) = object.wait_until(**options, &:positive?)
    def release = object.swap(&:succ)
  end

  class QueuePop < Base
    def build = BlockingQueue.new
    def wait(**options) = object.pop(**options) == :item
    def release = object.push(:item)
    def waiting = object.num_waiting
  end

  class QueuePush < QueuePop
    def build = BlockingQueue.new([:first], max: 1)
    def wait(**options) = object.push(:item, **options).equal?(object)
    def release = object.pop
  end

  class FutureWait < Base
    def build = Future.new
    def wait(**options) = object.wait(**options)
    def release = object.fulfill(1)
  end

  class FutureValue < FutureWait
    def wait(**options) = unless_timed_out { object.value(**options) }
  end

  class FutureChained < FutureWait
    def wait(**options) = Future.all([object.and_then(&:succ)]).wait(**options)
  end

  class FutureEachSettled < FutureWait
    def wait(**options) = unless_timed_out { Future.each_settled([object], **options) { nil } }
  end

  # A job that lasts until it is let go.
  class Gate
    def initialize
      @event = SyncPrimitives::Event.new
      Ractor.make_shareable(self)
    end

    def call(*) = @event.wait
    def open = @event.set
    def waiting = @event.number_waiting
  end

  # Another thread's block has what the wait needs, until the gate opens. In a forked child it has not.
  class Claimed < Base
    def initialize
      @gate = Gate.new
      super
      Helpers.background { hold }
      Helpers.eventually { @gate.waiting == 1 }
    end

    def release = @gate.open
    def close = release
  end

  class MapCompute < Claimed
    def build = AtomicMap.new
    def hold = object.compute(:key) { @gate.call }
    def wait(**options) = unless_timed_out { object.compute(:key, **options) { 1 } }
  end

  class MapComputeIfAbsent < MapCompute
    def wait(**options) = unless_timed_out { object.compute_if_absent(:key, **options) { 1 } }
  end

  class LazyValue < Claimed
    def build = @gate.then { |gate| Lazy.new { gate.call } }
    def hold = object.value
    def wait(**options) = unless_timed_out { object.value(**options) }
  end

  class ResourceWith < Claimed
    def build = ResourcePool.new(Tours::Double, size: 1, timeout: nil)
    def hold = object.with { @gate.call }
    def wait(**options) = unless_timed_out { object.with(**options) { 1 } }
  end

  class GroupWait < Base
    def build = (@gate = Gate.new) && AtomicThreadPool.new(size: 2)
    def wait(**options) = unless_timed_out { object.group(**options) { _1.submit(@gate) } }
    def release = @gate.open
    def close = object.kill && object.shutdown
  end

  # A pool whose one worker is busy and whose queue is full.
  class PoolPost < Base
    def build
      @gate = Gate.new
      AtomicThreadPool.new(size: 1, max_queue: 1) << @gate << @gate
    end

    def wait(**options) = object.post(@gate, **options)
    def release = @gate.open
    def close = object.kill && object.shutdown
  end

  class PoolSubmit < PoolPost
    def wait(**options) = unless_timed_out { object.submit(@gate, **options) }
  end

  class PoolMap < PoolPost
    def wait(**options) = unless_timed_out { object.map([1], @gate, **options) }
  end

  class PoolWaitIdle < PoolPost
    def wait(**options) = object.wait_idle(**options)
  end

  class PoolShutdown < PoolPost
    def wait(**options) = object.shutdown(**options)
  end
end
