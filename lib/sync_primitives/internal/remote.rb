# frozen_string_literal: true

module SyncPrimitives
  # Packing a call for another Ractor, making it there, and bringing its result or error back.
  # @api private
  module Remote
    class << self
      def on_main(job, args, keywords, timeout)
        raise ArgumentError, "job must respond to call" unless job.respond_to?(:call)
        return Native.seconds(timeout) && job.call(*args, **keywords) if Native.main?

        job = isolate(job) unless Native.shareable?(job)
        unpack(Native.on_main(job, pack_call(:call, args, keywords), timeout))
      end

      def isolate(job)
        Jobs.isolate(job)
      rescue Ractor::IsolationError => e
        advice = e.message.gsub("pool.submit", "SyncPrimitives.on_main").sub("submit a ", "pass a ")
        raise e.class, advice, cause: e.cause
      end

      # The name and how many keywords there are, and then the keywords' names and values and the arguments.
      def pack_call(name, args, keywords)
        parts = keywords.empty? ? [name, 0, *args] : [name, keywords.size, *keywords.flatten, *args]
        Native.shareable?(parts.freeze) ? parts : Native.pack(parts)
      end

      def invoke(receiver, message, &block)
        args = Array === message ? [*message] : Native.unpack(message)
        name = args.shift
        count = args.shift
        keywords = args.shift(count * 2).each_slice(2).to_h unless count.zero?
        call(receiver, name, args, keywords, block)
      end

      def call(receiver, name, args, keywords, block)
        case name
        when :respond_to? then responds?(receiver, args)
        when :to_a, :to_ary, :to_h, :to_hash, :to_s, :to_str
          # Ruby wants a real Array, Hash or String from these, so the proxy cannot stand in.
          Native.public_call(receiver, name, args, keywords, block).then { _1.equal?(receiver) ? _1.dup : _1 }
        else Native.public_call(receiver, name, args, keywords, block)
        end
      end

      # A BasicObject has no respond_to?.
      def responds?(object, args)
        test = Kernel.instance_method(:respond_to?).bind(object)
        test.call(:respond_to?) ? object.respond_to?(*args) : test.call(*args)
      end

      def perform_job(job, message) = pack(invoke(job, message))

      def perform_call(proxy, object, message) = pack(stand_in(invoke(object, message), object, proxy))

      def converse(proxy, object, line) = Conversation::Host.new(proxy, object, line).serve

      def pack(value) = Native.shareable?(value) ? value : Native.pack([value])

      def unpack(packed) = Native::Parcel === packed ? Native.unpack(packed).fetch(0) : packed

      # +value+, with the proxy wherever its object would cross to another Ractor.
      def stand_in(value, object, proxy)
        return proxy if Native.address(value) == Native.address(object)
        return value unless Native.reaches?(value, object)

        Copy.frozen_copy(value, {}.compare_by_identity.tap { |stand_ins| stand_ins[object] = proxy })
      end

      # Raises an error from the other side, with the frames of this one below its own.
      def raise_here(error)
        error.set_backtrace([*error.backtrace, *caller]) unless error.frozen?
        raise error, cause: error.cause
      end
    end
  end
end
