# frozen_string_literal: true

require_relative "sync_primitives/version"
require_relative "sync_primitives/errors"

# The extension looks these up as it loads.
require_relative "sync_primitives/internal/background"
require_relative "sync_primitives/internal/jobs"
require_relative "sync_primitives/internal/packed_error"
require_relative "sync_primitives/internal/parking"
require_relative "sync_primitives/internal/sharing"

# A checkout and a precompiled gem keep one binary for each Ruby version. An install has just one.
binary = File.join(__dir__, "sync_primitives", RUBY_VERSION[/\d+\.\d+/], "sync_primitives")
require Dir.exist?(File.dirname(binary)) ? binary : "sync_primitives/sync_primitives"

require_relative "sync_primitives/internal/call"
require_relative "sync_primitives/internal/copy"
require_relative "sync_primitives/internal/primitive"
require_relative "sync_primitives/internal/collection"
require_relative "sync_primitives/internal/self_use"
require_relative "sync_primitives/atom"
require_relative "sync_primitives/atomic_boolean"
require_relative "sync_primitives/atomic_condition_variable"
require_relative "sync_primitives/atomic_count_down_latch"
require_relative "sync_primitives/atomic_integer"
require_relative "sync_primitives/atomic_map"
require_relative "sync_primitives/atomic_set"
require_relative "sync_primitives/atomic_thread_pool"
require_relative "sync_primitives/blocking_queue"
require_relative "sync_primitives/cyclic_barrier"
require_relative "sync_primitives/event"
require_relative "sync_primitives/future"
require_relative "sync_primitives/lazy"
require_relative "sync_primitives/ractor_pool"
require_relative "sync_primitives/semaphore"

# Synchronization primitives that work in any thread, fiber, Ractor, signal handler or forked child.
#
# Every instance is frozen and shareable. Every +timeout+ is in seconds: +nil+ and infinity mean
# forever, and zero or less means do not block.
module SyncPrimitives
  Background.watch_for_ractors

  private_constant :Background, :Call, :Collection, :Copy, :Jobs, :Native, :PackedError, :Parking, :Pool,
                   :Primitive, :SelfUse, :Sharing
end
