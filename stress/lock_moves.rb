# frozen_string_literal: true

# An actor's moves on the three locks. They are always taken in one order, so any DeadlockError is false.
module LockMoves
  include SyncPrimitives

  # The world's locks, and a count of who is inside each.
  class Locks
    include SyncPrimitives

    # What a writer adds to a count. A reader adds 1.
    WRITER = 1000

    attr_reader :mutex, :monitor, :table, :inside

    def initialize
      @mutex = AtomicMutex.new
      @monitor = AtomicMonitor.new
      @table = AtomicReadWriteLock.new
      @inside = %i[mutex monitor table].to_h { |name| [name, AtomicInteger.new] }
    end

    def free? = !mutex.locked? && !monitor.mon_locked? && table.inspect.end_with?("=0 writing=false waiting=0>")
  end

  # Sets a flag under a monitor, and says so.
  module Announce
    def self.call(monitor, changed, flag) = monitor.synchronize { flag.make_true && changed.signal }
  end

  private

  def locks = world.locks

  # A signal handler may be on top of a holder or of a waiter, which would break the order.
  def in_handler?
    Mutex.new.synchronize { false }
  rescue ThreadError
    true
  end

  def lock_in_order
    return if in_handler?

    steps = %i[in_mutex in_monitor in_table].select { @random.rand(3).positive? }
    steps.reverse.inject(-> { sleep(timeout / 10) }) { |rest, step| -> { send(step, &rest) } }.call
  rescue TimeoutError
    nil
  end

  def patience = (timeout if amount.even?)

  def in_mutex(&block) = locks.mutex.synchronize(timeout: patience) { occupy(:mutex, &block) }

  def in_monitor(&block)
    locks.monitor.synchronize(timeout: patience) { locks.monitor.synchronize { occupy(:monitor, &block) } }
  end

  def in_table(&block)
    table = locks.table
    case @random.rand(3)
    when 0 then table.with_read_lock(timeout: patience) { table.with_read_lock { occupy(:table, 1, &block) } }
    when 1 then table.with_write_lock(timeout: patience) { table.with_read_lock { occupy(:table, &block) } }
    else table.with_read_lock(timeout: patience) { table.with_write_lock(timeout:) { occupy(:table, &block) } }
    end
  end

  def occupy(name, weight = Locks::WRITER)
    count = locks.inside.fetch(name).increment(weight)
    world.check("a writer is alone in the #{name}", weight == 1 ? count < Locks::WRITER : count == weight)
    yield
  ensure
    locks.inside.fetch(name).decrement(weight)
  end

  # It is safe in a signal handler, because it never waits for long.
  def try_locks
    return if locks.mutex.owned? || !locks.mutex.try_lock(timeout:)

    occupy(:mutex) { nil }
    locks.mutex.unlock
  end

  def await_turn
    monitor = AtomicMonitor.new
    pool.submit(Announce, monitor, changed = monitor.new_cond, flag = AtomicBoolean.new)
    monitor.synchronize { changed.wait_until { flag.true? } }
  end
end
