# frozen_string_literal: true

require_relative "waits"

# The blocking methods of the three locks.
module Waits
  # Another thread has the lock until the gate opens.
  class Locked < Claimed
    def waiting = Integer(object.inspect[/waiting=(\d+)/, 1])
    def hold = object.synchronize { @gate.call }
    def wait(**options) = unless_timed_out { object.synchronize(**options) { nil } }
  end

  class MutexSynchronize < Locked
    def build = AtomicMutex.new
  end

  class MutexLock < MutexSynchronize
    def wait(**options) = object.lock(**options) && object.unlock.equal?(object)
  end

  class MonitorEnter < Locked
    def build = AtomicMonitor.new
    def wait(timeout: nil) = object.enter(timeout:) && object.exit.nil?
  end

  class ReadLock < Locked
    def build = AtomicReadWriteLock.new
    def hold = object.with_write_lock { @gate.call }
    def wait(**options) = unless_timed_out { object.with_read_lock(**options) { nil } }
  end

  class WriteLock < ReadLock
    def hold = object.with_read_lock { @gate.call }
    def wait(**options) = unless_timed_out { object.with_write_lock(**options) { nil } }
  end

  class MonitorConditionWait < Base
    def build = (@ready = AtomicBoolean.new) && (@monitor = AtomicMonitor.new).new_cond
    def waiting = Integer(object.inspect[/waiting=(\d+)/, 1])
    def wait(**options) = @monitor.synchronize { @ready.true? || object.wait(**options) }
    def release = @monitor.synchronize { @ready.make_true && object.signal }
  end
end
