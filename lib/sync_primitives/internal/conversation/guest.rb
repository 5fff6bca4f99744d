# frozen_string_literal: true

module SyncPrimitives
  module Conversation
    # The caller's side.
    # @api private
    class Guest
      class << self
        # The conversation that the current fiber is in with +proxy+, if any.
        def current(proxy) = Thread.current[:sync_primitives_guests]&.[](proxy)

        def open(proxy, message, block)
          guests = (Thread.current[:sync_primitives_guests] ||= {}.compare_by_identity)
          outer = guests[proxy]
          guest = new(line = Native::Line.new, Native.proxy_timeout(proxy))
          Native.with_line(proxy, line) { (guests[proxy] = guest).call(message, block) }
        ensure
          outer ? guests[proxy] = outer : guests&.delete(proxy)
        end
      end

      def initialize(line, timeout)
        @line = line
        @timeout = timeout
        @blocks = {} # of the calls that are under way, by number, the innermost last
        @held = [] # messages for outer calls, which came while an inner one was waiting
        @serial = 0
      end

      # It yields if the home has finished the outermost call, and so will not make this one.
      def call(message, block)
        number = @serial += 1
        @blocks[number] = block
        say(number, :call, message, !block.nil?)
        first = listen(number)
        first.nil? && finished? ? yield : await(number, first || lost)
      ensure
        say(number, :cancel) if @blocks.key?(number)
        @blocks.delete(number)
        # This may be a signal handler's call, on top of one that is asleep on the line.
        @line.say(true, [0, :look_again]) unless @held.empty?
      end

      private

      def say(*message) = @line.say(false, message)

      def hear(number) = listen(number) || lost

      def lost = raise(Ractor::IsolationError, "the proxy's home has ended, or its thread was killed")

      def finished? = @held.any? { |call, kind| call == 1 && kind != :yield }

      # nil once the home has hung up.
      def listen(number)
        is_open = true
        until (index = @held.index { |call, _| call == number })
          return unless is_open

          is_open = message = @line.hear(false, @timeout)
          @held << message if message && @blocks.key?(message.first)
        end
        @held.delete_at(index).drop(1)
      end

      def await(number, message)
        raised = nil
        while message.first == :yield
          _, packed, block, step = message
          raised = answer(number, step, @blocks.fetch(block), Native.unpack(packed)) || raised
          message = hear(number)
        end
        @blocks.delete(number)
        conclude(*message, raised)
      end

      # +raised+ is the block's own error, which the home says it has passed on by sending none.
      def conclude(kind, packed, raised)
        return Remote.unpack(packed) if kind == :value

        packed ? Remote.raise_here(packed.unpack) : raise(raised, cause: raised.cause)
      end

      # Runs the block, and returns its error if the method is to get that.
      def answer(number, step, block, args)
        jumps = true
        say(number, :value, pack_result(block.call(*args)), step)
        jumps = nil
      rescue Exception => e # rubocop:disable Lint/RescueException
        jumps = nil
        raise if !e.is_a?(StandardError) || Jobs.interrupt?(e)

        say(number, :error, PackedError.new(e), step)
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
        kind = :yield
        kind, packed = hear(number) while kind == :yield
        @blocks.delete(number)
        Remote.raise_here(packed.unpack) if kind == :error && packed
      end
    end
  end
end
