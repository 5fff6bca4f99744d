# frozen_string_literal: true

require_relative "sync_primitives/version"
require_relative "sync_primitives/errors"

# The extension looks these up as it loads.
%w[background copy jobs packed_error parking report sharing].each do |name|
  require_relative "sync_primitives/internal/#{name}"
end

# A checkout and a precompiled gem keep one binary for each Ruby version. An install has just one.
binary = File.join(__dir__, "sync_primitives", RUBY_VERSION[/\d+\.\d+/], "sync_primitives")
require Dir.exist?(File.dirname(binary)) ? binary : "sync_primitives/sync_primitives"

%w[primitive batch batching call collection countdown mapping self_use streaming].each do |name|
  require_relative "sync_primitives/internal/#{name}"
end
%w[atom atomic_boolean atomic_condition_variable atomic_count_down_latch atomic_integer atomic_map atomic_set
   atomic_thread_pool blocking_queue cyclic_barrier event future lazy ractor_pool semaphore timer].each do |name|
  require_relative "sync_primitives/#{name}"
end

# Synchronization primitives that work in any thread, fiber, Ractor, signal handler or forked child.
#
# Every instance is frozen and shareable. Every +timeout+ is in seconds: +nil+ and infinity mean
# forever, and zero or less means do not block.
module SyncPrimitives
  # @!method self.usable_cpus
  #   How many CPUs the affinity mask and the cgroup quota leave to this process.
  #   @return [Integer]

  # Says who is waiting for what, for a person to read. It lists each thread or fiber, in any Ractor,
  # that sleeps in one of the library's waits or runs one of its jobs. It works in a +trap+.
  # @param timeout [Numeric, nil] how long to wait for other Ractors to describe their threads
  # @return [String]
  def self.report(timeout: 1) = Report.new(timeout).to_s

  Background.load_fragile_encodings
  Background.watch_for_ractors

  private_constant :Background, :Batch, :Batching, :Call, :Collection, :Copy, :Countdown, :Jobs, :Mapping, :Native,
                   :PackedError, :Parking, :Pool, :Primitive, :Report, :SelfUse, :Sharing, :Streaming
end
