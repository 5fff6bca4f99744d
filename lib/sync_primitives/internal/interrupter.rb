# frozen_string_literal: true

module SyncPrimitives
  # Getting a {JobInterrupt} to a pool's worker, from the worker's own Ractor.
  # @api private
  module Interrupter
    # The methods that Thread#wakeup makes return early.
    SLEEPS = Ractor.make_shareable(%w[sleep stop])

    class << self
      # The mask keeps the caller's own interrupts from cutting this short.
      def raise_in(thread)
        Thread.handle_interrupt(Object => :never) { thread.raise(JobInterrupt, "the job was cancelled") }
      end

      # IO#read and its kin go to sleep without looking for an interrupt that the job has been
      # shielded from until then, so this wakes them. Only the job's own sleep would notice a wake-up.
      def follow_up(thread)
        pause = 0.0005
        while thread.alive? && thread.pending_interrupt?
          sleep(pause = [pause * 2, 0.05].min)
          Native.wake_if_pending(thread) if asleep_in_call?(thread)
        end
      end

      def discard
        Thread.handle_interrupt(JobInterrupt => :immediate) { Thread.pass if Thread.pending_interrupt? }
      rescue JobInterrupt
        nil
      end

      private

      def asleep_in_call?(thread)
        thread.status == "sleep" && !SLEEPS.include?(thread.backtrace_locations(0, 1)&.first&.base_label)
      end
    end
  end
end
