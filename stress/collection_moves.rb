# frozen_string_literal: true

# An actor's moves on the map, the set and the lazy value.
module CollectionMoves
  private

  # The block may be interrupted while it holds the key.
  def tally
    world.map.compute([:tally, amount % 4], timeout:) { |count| sleep(timeout / 10) && (count.to_i + 1) }
    world.book(:tallies).increment
  rescue SyncPrimitives::TimeoutError, ThreadError
    nil # A signal handler can come on top of the block that holds the key.
  end

  # Enough keys to make the table grow and shrink.
  def churn
    first = amount * 100
    keys = Array.new(@random.rand(60)) { |index| first + index }
    stored = keys.each { |key| world.map[key] = key }
    stored.each { |key| world.check("a key has its own value", [key, nil].include?(world.map.delete(key))) }
  end

  def memoise
    key = "sample #{amount % 8}"
    verify(world.map.compute_if_absent(key, timeout:) { sample })
    world.map.compute_if_present(key, timeout:) { nil } if amount.even?
  rescue SyncPrimitives::TimeoutError, ThreadError
    nil
  end

  def enrol
    item = "member #{amount % 50}"
    world.book(:members).increment if world.set.add?(item)
    world.book(:members).decrement if amount.even? && world.set.delete?(item)
  end

  def force
    value = sample
    world.lazy.value = SyncPrimitives::Lazy.new { value } if amount.even? && may_start_thread?
    verify(world.lazy.value.value(timeout:))
  rescue SyncPrimitives::TimeoutError, ThreadError
    nil
  rescue Ractor::IsolationError
    world.check("a live home is not said to have ended", world.stop.true?)
  end
end
