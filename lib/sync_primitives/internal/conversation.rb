# frozen_string_literal: true

module SyncPrimitives
  # A proxy's call with a block, from another Ractor. The method runs at home and the block in the
  # caller, so the two take turns on a line. Calls made from the block go over the same line.
  #
  # A message is <tt>[call, kind, *details]</tt>, where +call+ numbers the call that it is meant for.
  # The caller may give up on a call at any moment, so each side skips messages for calls that are over.
  #
  #   To the home:   :call (from the block of that call, or 0), :value, :error, :cancel, :unwind
  #   To the caller: :yield, :value, :error
  #
  # @api private
  module Conversation
    # Why a block that the object kept cannot be called later.
    BLOCK_IS_GONE = "a block given to a RactorProxy can be called only while that call runs, and on its thread"

    # A block that hands +receiver+ all that is yielded to it, as an Array that keeps keywords as keywords.
    def self.relay(&receiver) = proc { |*args| receiver.call(args) }.tap(&:ruby2_keywords)

    # The caller's side.
    class Guest
      class << self
        # The conversation that the current fiber is in with +proxy+, if any.
        def current(proxy) = Thread.current[:sync_primitives_guests]&.[](proxy)

        def open(proxy, message, block)
          guests = (Thread.current[:sync_primitives_guests] ||= {}.compare_by_identity)
          guest = new(line = Native::Line.new, Native.proxy_timeout(proxy))
          Native.with_line(proxy, line) { (guests[proxy] = guest).call(message, block) }
        ensure
          guests&.delete(proxy)
        end
      end

      def initialize(line, timeout)
        @line = line
        @timeout = timeout
        @blocks = { 0 => nil } # of the calls that are under way, by number, the innermost last
        @serial = 0
      end

      def call(message, block)
        number = @serial += 1
        outer = @blocks.keys.last
        @blocks[number] = block
        say(outer, :call, number, message, !block.nil?)
        await(number)
      ensure
        say(number, :cancel) if @blocks.key?(number)
        @blocks.delete(number)
      end

      private

      def say(*message) = @line.say(false, message)

      def hear(number)
        loop do
          call, *message = @line.hear(false, @timeout)
          raise Ractor::IsolationError, "the proxy's home has ended, or its thread was killed" unless call
          return message if call == number
        end
      end

      def await(number)
        kind, packed, block = hear(number)
        while kind == :yield
          raised = answer(number, @blocks.fetch(block), Native.unpack(packed))
          kind, packed, block = hear(number)
        end
        @blocks.delete(number)
        conclude(kind, packed, raised)
      end

      # +raised+ is the block's own error, which the home says it has passed on by sending none.
      def conclude(kind, packed, raised)
        return Remote.unpack(packed) if kind == :value

        packed ? Remote.raise_here(packed.unpack) : raise(raised, cause: raised.cause)
      end

      # Runs the block, and returns its error if the method is to get that.
      def answer(number, block, args)
        jumps = true
        say(number, :value, pack_result(block.call(*args)))
        jumps = nil
      rescue Exception => e # rubocop:disable Lint/RescueException
        jumps = nil
        raise if !e.is_a?(StandardError) || Jobs.interrupt?(e)

        say(number, :error, PackedError.new(e))
        e
      ensure
        unwind(number) if jumps && !Background.killed?
      end

      # Most methods ignore what their block gives, so a value that cannot be copied becomes nil.
      def pack_result(value)
        Remote.pack(value)
      rescue Ractor::IsolationError
        nil
      end

      # After a break or a throw, the method's ensure clauses run before the caller goes on.
      def unwind(number)
        say(number, :unwind)
        kind, packed = hear(number)
        @blocks.delete(number)
        Remote.raise_here(packed.unpack) if kind == :error && packed
      end
    end

    # The home's side.
    class Host
      # +error+ is the copy of the last error that the caller's block raised.
      Call = Struct.new(:number, :error, :leaving)

      def initialize(proxy, object, line)
        @proxy = proxy
        @object = object
        @line = line
        @calls = []
        @thread = Thread.current
      end

      def serve
        _, kind, *details = @line.hear(true, nil)
        perform(*details) if kind == :call
        nil
      end

      private

      def say(*message) = @line.say(true, message)

      def perform(number, message, has_block)
        @calls << (call = Call.new(number))
        block = Conversation.relay { |args| yield_to(call, args) } if has_block
        result = catch(call) { Remote.invoke(@object, message, &block) }
        say(number, :value, Remote.pack(Remote.stand_in(result, @object, @proxy)))
      rescue Exception => e # rubocop:disable Lint/RescueException
        say(number, :error, (PackedError.new(e) unless e.equal?(call.error)))
      ensure
        @calls.pop
      end

      def yield_to(owner, args)
        raise LocalJumpError, BLOCK_IS_GONE unless Thread.current == @thread && @calls.any? { _1.equal?(owner) }

        call = @calls.last
        throw call if call.leaving
        say(call.number, :yield, Native.pack(args.map { Remote.stand_in(_1, @object, @proxy) }), owner.number)
        await_block(call)
      end

      def await_block(call)
        number, kind, *details = @line.hear(true, nil)
        until number.nil? || (number == call.number && kind != :call)
          perform(*details) if number == call.number
          number, kind, *details = @line.hear(true, nil)
        end
        resume(call, kind, details.first)
      end

      # A caller that was killed or interrupted leaves the method with an error, so that a transaction
      # rolls back.
      def resume(call, kind, packed)
        return Remote.unpack(packed) if kind == :value
        raise call.error = packed.unpack if kind == :error

        call.leaving = true
        kind == :unwind ? throw(call) : raise(CancelledError, "the caller gave up while its block ran")
      end
    end
  end
end
