# frozen_string_literal: true

require_relative "sync_primitives/version"
require_relative "sync_primitives/errors"

# The extension looks these up as it loads.
%w[background copy interrupter jobs packed_error parking remote report sharing].each do |name|
  require_relative "sync_primitives/internal/#{name}"
end

# A checkout and a precompiled gem keep one binary for each Ruby version. An install has just one.
binary = File.join(__dir__, "sync_primitives", RUBY_VERSION[/\d+\.\d+/], "sync_primitives")
require Dir.exist?(File.dirname(binary)) ? binary : "sync_primitives/sync_primitives"

%w[primitive batch batching call collection conversation countdown maker mapping ractor_advice self_use streaming
   supervision].each do |name|
  require_relative "sync_primitives/internal/#{name}"
end
%w[atom atomic_boolean atomic_cache atomic_condition_variable atomic_count_down_latch atomic_integer atomic_map
   atomic_monitor atomic_mutex atomic_read_write_lock atomic_set atomic_thread_pool blocking_queue cyclic_barrier event
   future job_group lazy ractor_pool ractor_proxy resource_pool select semaphore timer worker_local].each do |name|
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

  # Runs the block, or else the first argument, in the main Ractor. From another Ractor the block must be
  # fit to be a {RactorPool}'s job, and its arguments and result are copied.
  # @param timeout [Numeric, nil] how long to wait; every other keyword goes to the block
  # @return [Object] the block's value
  # @raise [TimeoutError]
  def self.on_main(*args, timeout: nil, **keywords, &block)
    Remote.on_main(block || Jobs.choose(args.shift, nil), args, keywords, timeout)
  end

  # @!method self.check_interrupt
  #   Raises the current job's {JobInterrupt}, if it has been asked to stop. It is for a loop that never blocks.
  #   @return [nil]

  Background.load_fragile_encodings
  Background.watch_for_ractors

  private_constant :Background, :Batch, :Batching, :Call, :Collection, :Conversation, :Copy, :Countdown, :Interrupter,
                   :JobGroup, :Jobs, :Maker, :Mapping, :Native, :PackedError, :Parking, :Pool, :Primitive,
                   :RactorAdvice, :Remote, :Report, :SelfUse, :Sharing, :Streaming, :Supervision
end
