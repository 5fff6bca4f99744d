# frozen_string_literal: true

# An actor's moves with +select+.
module SelectMoves
  include SyncPrimitives

  private

  # It competes with plain poppers for the world's queue.
  def choose
    _, item = SyncPrimitives.select(*[world.event, world.queue, Future.new].shuffle(random: @random), timeout:)
    world.book(:queued).decrement(item.first) if item
  end

  def choose_signal
    latch, event = objects = [AtomicCountDownLatch.new(1), Event.new, Atom.new, AtomicConditionVariable.new]
    left = [latch, event, pool.submit(Actor::Release, *objects)].shuffle(random: @random)
    world.check("select gives a source", left.delete(SyncPrimitives.select(*left).first)) until left.empty?
  end
end
