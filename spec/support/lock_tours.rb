# frozen_string_literal: true

# The tours of the three locks.
module Tours
  # A condition variable with one result. Whether Ruby's own reports a timeout depends on where it sleeps.
  module Nap
    def self.wait(lock, timeout) = [lock.sleep(timeout)]
  end

  class << self
    def atomic_mutex(guide)
      guide.each_of(:unlock, :synchronize, :lock, :lock, :try_lock, :locked?, :owned?)
      [-1, "1"].each { |timeout| guide.call(:sleep, timeout) }
      guide.each_of(:unlock, :try_lock, :unlock, :locked?, :owned?, :sleep)
      guide.call(:synchronize, timeout: 1) { 1 }
      guide.call(:lock, timeout: "1")
    end

    def atomic_monitor(guide)
      guide.each_of(:exit, :mon_check_owner, :synchronize, :enter, :mon_enter, :try_enter, :mon_try_enter,
                    :try_mon_enter, :mon_locked?, :mon_owned?, :mon_check_owner, :new_cond)
      guide.call(:wait_for_cond, Nap, 0.001)
      guide.each_of(*[:exit] * 4, :mon_exit, :mon_locked?)
      %i[synchronize mon_synchronize].each { |name| guide.call(name) { 1 } }
    end

    def atomic_read_write_lock(guide)
      guide.each_of(:with_read_lock, :with_write_lock)
      guide.call(:with_read_lock) { guide.call(:with_write_lock, timeout: 0) { guide.call(:inspect).size } }
      guide.call(:with_write_lock, timeout: Float::NAN) { 1 }
    end
  end
end
