# frozen_string_literal: true

module SyncPrimitives
  # A bounded pool of connections or other resources, for every thread and Ractor. A resource never
  # leaves the Ractor that made it.
  #
  # @example
  #   SOCKETS = SyncPrimitives::ResourcePool.new(size: 5, close: :close) { TCPSocket.new("localhost", 6379) }
  #   SOCKETS.with { |socket| socket.puts("PING") || socket.gets }
  class ResourcePool
    include Primitive

    # The factory and +close+ are as for {WorkerLocal#initialize}.
    # @param size [Integer] the most resources in the whole process
    # @param timeout [Numeric, nil] how long a checkout waits, unless it says otherwise
    def initialize(factory = nil, size: 5, timeout: 5, close: nil, &block)
      Native.initialize_resources(self, Maker.of(factory, block, close), size, Native.seconds(timeout))
    end

    # @!method with(timeout: the pool's)
    #   Lends the current fiber a resource for the block. A nested call gets the same one. If a kill or
    #   an exception outside StandardError cuts the block short, the resource is closed.
    #   @return [Object] the block's value
    #   @raise [TimeoutError]
    #   @raise [StoppedError] after {#shutdown}

    # @!method checkout(timeout: the pool's)
    #   As {#with}, until {#checkin}.
    #   @return [Object] the resource

    # @!method size
    #   The most resources that it may have.
    #   @return [Integer]

    # @!method available
    #   How many more could be lent now.
    #   @return [Integer]

    # @!method idle
    #   How many resources are made and not lent.
    #   @return [Integer]

    # The same as {#with}, so that code can take either a pool or a plain connection.
    def then(...) = with(...)

    # Ends the current fiber's last {#checkout}, or with +force+ all of them.
    # @return [nil]
    # @raise [ThreadError] if it has none, unless +force+
    def checkin(force: false) = Native.checkin(self, force)

    # Has the current fiber's resource closed when it comes back, by the block if there is one.
    # @return [nil]
    def discard_current_connection(&block)
      Native.discard(self, block && Native.maker_of(self).closing_with(block))
    end

    # Closes the idle resources now, and the others as they come back. Later checkouts fail.
    # @yield [resource] stands in for +close+
    # @return [nil]
    def shutdown(&block) = close_idle(block, 0, stop: true)

    # Closes the idle resources. New ones are made as they are needed, even after {#shutdown}.
    # @yield [resource] stands in for +close+
    # @return [nil]
    def reload(&block)
      Native.reopen(self)
      close_idle(block, 0)
    end

    # Closes the resources that have been idle for that long.
    # @return [nil]
    def reap(idle_seconds: 60, &block)
      raise ArgumentError, "idle_seconds must be a number of seconds" unless idle_seconds.is_a?(Numeric)

      close_idle(block, idle_seconds.to_f)
    end

    private

    def close_idle(block, seconds, stop: false)
      Native.close_idle(self, Native.maker_of(self).closing_with(block), seconds, stop)
    end

    def inspect_state = "size=#{size} available=#{available} idle=#{idle}"
  end
end
