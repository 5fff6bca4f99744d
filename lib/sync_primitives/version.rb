# frozen_string_literal: true

module SyncPrimitives
  # The gem's version.
  VERSION = "0.2.0"
end
