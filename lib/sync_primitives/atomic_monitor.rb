# frozen_string_literal: true

module SyncPrimitives
  # A +Monitor+ that Ractors can share: a lock that its owner may take again. A fiber owns it, and it
  # is released when that fiber's thread ends.
  class AtomicMonitor
    include Primitive

    # What {AtomicMonitor#new_cond} returns. Each method needs the caller to hold the monitor.
    class ConditionVariable
      include Primitive

      # @!method wait(timeout = nil)
      #   Leaves the monitor, sleeps until it is signalled, and enters again as deeply as before.
      #   @return [Boolean] false on timeout

      # @!method signal
      #   Wakes the longest waiter.
      #   @return [self]

      # @!method broadcast
      #   Wakes every waiter.
      #   @return [self]

      # Waits for as long as the block is truthy.
      # @return [nil]
      def wait_while = (wait while yield)

      # Waits until the block is truthy.
      # @return [nil]
      def wait_until = (wait until yield)

      private

      def inspect_state = "waiting=#{waiting}"
    end

    # Stands in for the Mutex that Ruby's +ConditionVariable+ expects.
    # @api private
    Sleeper = Struct.new(:monitor) do
      def sleep(timeout) = Native.sleep_outside_monitor(monitor, timeout)
    end
    private_constant :Sleeper

    # @!method initialize

    # @!method synchronize(timeout: nil)
    #   Holds the monitor while the block runs.
    #   @return [Object] the block's value
    #   @raise [TimeoutError, DeadlockError]

    # @!method enter(timeout: nil)
    #   Waits for the monitor, and enters it.
    #   @return [nil, Boolean] nil, or with +timeout:+ whether it entered

    # @!method try_enter(timeout: 0)
    #   Enters the monitor if it is free, or the caller's already.
    #   @return [Boolean]

    # @!method exit
    #   Undoes one {#enter}.
    #   @return [nil]
    #   @raise [ThreadError] unless the caller holds it

    # @!method mon_locked?
    #   Whether anyone holds the monitor.
    #   @return [Boolean]

    # @!method mon_owned?
    #   Whether the current fiber holds the monitor.
    #   @return [Boolean]

    # @!method mon_check_owner
    #   Raises +ThreadError+ unless the current fiber holds the monitor.
    #   @return [nil]

    # Another name for {#synchronize}.
    alias mon_synchronize synchronize
    # Another name for {#enter}.
    alias mon_enter enter
    # Another name for {#try_enter}.
    alias mon_try_enter try_enter
    # Another name for {#try_enter}.
    alias try_mon_enter try_enter
    # Another name for {#exit}.
    alias mon_exit exit

    # A shareable condition variable that belongs to this monitor.
    # @return [ConditionVariable]
    def new_cond = ConditionVariable.new(self)

    # Waits on one of Ruby's own condition variables, outside the monitor.
    # @param condition [Thread::ConditionVariable]
    # @param timeout [Numeric, nil]
    # @return [Boolean] false on timeout
    def wait_for_cond(condition, timeout) = condition.wait(Sleeper.new(self), timeout) ? true : false

    private

    def inspect_state = Native.lock_usage(self).then { |_, locked, waiting| "locked=#{locked} waiting=#{waiting}" }
  end
end
