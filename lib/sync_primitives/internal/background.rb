# frozen_string_literal: true

module SyncPrimitives
  # The Ruby side of the library's own threads and Ractors.
  # @api private
  module Background
    class << self
      # Tells the extension of each Ractor that the main one starts, without patching Ractor. The hook
      # stays on because a forked child starts over with no Ractors.
      def watch_for_ractors
        @hook = TracePoint.new(:call) { Native.ractor_starting }
        @hook.enable(target: Ractor.method(:new))
        Native.ractor_starting if Ractor.count > 1
      end

      # Ruby 3.1 hangs if +encode+ is the first to need one of these while there is a second Ractor.
      # By then this would hang too.
      def load_fragile_encodings
        return unless RUBY_VERSION < "3.2" && Ractor.count == 1

        [Encoding::UTF_16, Encoding::UTF_32].each { |encoding| String.new(encoding:) }
      end

      # Drops what the current thread inherited from the one that created it.
      def start_afresh
        thread = Thread.current
        thread.priority = 0
        Fiber.current.storage.each_key { |key| Fiber[key] = nil } if Fiber.respond_to?(:[]=) && Fiber.current.storage
        ThreadGroup::Default.add(thread) if Ractor.current == Ractor.main
      end

      # Whether the current Ractor's first thread has finished. Outside the main Ractor that thread
      # still counts as alive while it kills the others, but has no frames left.
      def ractor_ending?
        first = Thread.main
        return !first.alive? if Ractor.current == Ractor.main

        first.backtrace_locations(0, 1).to_a.empty?
      end

      def killed? = Thread.current.status == "aborting"

      def start_ractor(pool, spare)
        Ractor.new(pool, spare) { |*arguments| Native.work(*arguments) }
      end
    end
  end
end
