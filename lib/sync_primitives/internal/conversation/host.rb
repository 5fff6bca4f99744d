# frozen_string_literal: true

module SyncPrimitives
  module Conversation
    # The home's side.
    # @api private
    class Host
      # +error+ is the copy of the last error that the caller's block raised.
      Call = Struct.new(:number, :fiber, :error, :leaving)

      def initialize(proxy, object, line)
        @proxy = proxy
        @object = object
        @line = line
        @calls = []
        @steps = 0
        @thread = Thread.current
      end

      def serve
        number, kind, *details = @line.hear(true, nil)
        perform(number, *details) if kind == :call
        nil
      end

      private

      def say(*message) = @line.say(true, message)

      def perform(number, message, has_block)
        @calls << (call = Call.new(number, Fiber.current))
        say(number, :value, run(call, message, has_block))
        call = nil
      rescue Exception => e # rubocop:disable Lint/RescueException
        raise if @calls.size > 1 && Jobs.interrupt?(e)

        say(number, :error, (PackedError.new(e) unless e.equal?(call.error)))
        call = nil
      ensure
        @calls.pop
        say(number, :error, PackedError.new(CancelledError.new(OUTER_CALL_LEFT))) if call && @calls.any?
      end

      def run(call, message, has_block)
        block = Conversation.relay { |args| yield_to(call, args) } if has_block
        result = catch(call) { Remote.invoke(@object, message, &block) }
        Remote.pack(Remote.stand_in(result, @object, @proxy))
      end

      def yield_to(owner, args)
        raise LocalJumpError, BLOCK_IS_GONE unless Thread.current == @thread && @calls.any? { _1.equal?(owner) }

        call = @calls.last
        leave(call) if call.leaving
        packed = Native.pack(args.map { Remote.stand_in(_1, @object, @proxy) })
        say(call.number, :yield, packed, owner.number, step = @steps += 1)
        await_block(call, step)
      end

      def await_block(call, step)
        while (message = @line.hear(true, nil))
          number, kind, detail, last = message
          next perform(number, detail, last) if kind == :call
          break if number == call.number && (last.nil? || last == step)
        end
        resume(call, (kind if message), detail)
      end

      # A caller that was killed or interrupted leaves the method with an error, so that a transaction
      # rolls back.
      def resume(call, kind, packed)
        return Remote.unpack(packed) if kind == :value
        raise call.error = packed.unpack if kind == :error

        call.leaving = true
        kind == :unwind ? leave(call) : raise(CancelledError, "the caller gave up while its block ran")
      end

      # As with a plain block, no break can cross from one fiber to another.
      def leave(call)
        Fiber.current == call.fiber ? throw(call) : raise(LocalJumpError, "break from proc-closure")
      end
    end
  end
end
