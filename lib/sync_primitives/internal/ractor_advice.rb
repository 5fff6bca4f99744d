# frozen_string_literal: true

module SyncPrimitives
  # Says what to do when Ruby refuses to run a job's code outside the main Ractor. The error keeps
  # its class and its message.
  # @api private
  module RactorAdvice
    TEXT = "\nThis job ran in a Ractor, where Ruby does not allow that. If the value is yours, freeze it with " \
           "Ractor.make_shareable. If the code is a library's, call it through SyncPrimitives.on_main { ... } or a " \
           "SyncPrimitives::RactorProxy made in the main Ractor, or run the job in an AtomicThreadPool."

    # The library's own refusals already say what to do.
    OWN_REFUSAL = /cannot pass between Ractors|cannot run on another Ractor|only in the Ractor that gave it/

    def self.applies_to?(error)
      Ractor::UnsafeError === error || (Ractor::IsolationError === error && !error.message.b.match?(OWN_REFUSAL))
    end

    def detailed_message(...) = (defined?(super) ? super : message) + TEXT
  end
end
