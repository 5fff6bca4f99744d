# frozen_string_literal: true

module SyncPrimitives
  # The gem's version.
  VERSION = "0.3.0"
end
