# frozen_string_literal: true

module SyncPrimitives
  # One value for each thread, made there on first use, and never frozen or copied.
  #
  # @example
  #   BUFFER = SyncPrimitives::WorkerLocal.new { String.new(capacity: 65_536) }
  #   BUFFER.value.clear << "this thread's own"
  class WorkerLocal
    include Primitive

    # Outside the Ractor that gives them, the factory and +close+ must be fit to be a {RactorPool}'s job.
    # @param factory [#call, nil] makes a value, in place of the block
    # @param close [Symbol, #call, nil] a method of the value, or a callable that is given it. It runs on a
    #   pool's worker as that ends.
    def initialize(factory = nil, close: nil, &block)
      Native.initialize_local(self, Maker.of(factory, block, close), !close.nil?)
    end

    # @!method value
    #   The current thread's value, which it makes if there is none yet.
    #   @return [Object]

    # @!method ready?
    #   Whether the current thread has a value.

    # @!method reset
    #   Closes the current thread's value, and forgets it.
    #   @return [nil]

    # @!visibility private
    private

    def inspect_state = "ready=#{ready?}"
  end
end
