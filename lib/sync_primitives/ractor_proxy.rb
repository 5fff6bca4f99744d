# frozen_string_literal: true

module SyncPrimitives
  # A shareable stand-in for an object that cannot be shared. Each public method of the object runs in
  # the Ractor that made the proxy, one call at a time. Arguments and results that cross are copied.
  #
  # @example
  #   LOG = SyncPrimitives::RactorProxy.new(Logger.new($stdout))
  #   Ractor.new { LOG.info("hello") }
  class RactorProxy
    include Primitive

    # Object's methods that stay the proxy's own, even if the object has its own version.
    OWN = Ractor.make_shareable(
      %i[! != __id__ __send__ class clone dup duplicable? encode_with eql? equal? freeze frozen? hash inspect
         instance_of? is_a? kind_of? nil? object_id pretty_inspect pretty_print respond_to? singleton_class]
    )
    PLAIN_NAME = /\A(?!_\d\z)[A-Za-z_]\w*[?!=]?\z/
    FORWARDER = "def %<name>s(*args, **keywords, &block) forward_call(:%<name>s, args, keywords, block) end;"
    private_constant :OWN, :PLAIN_NAME, :FORWARDER

    # @param object [Object] it is never frozen or copied
    # @param timeout [Numeric, nil] how long a caller waits for each call, before a {TimeoutError}
    def initialize(object, timeout: nil)
      seconds = Native.seconds(timeout)
      define_forwarders(object) unless frozen?
      Native.initialize_proxy(self, object, seconds)
    end

    private

    # +method_missing+ alone will not do. It does not see the methods that every Object has, such as a
    # socket's +send+. And Ruby can lose its last argument to another Ractor's collection.
    def define_forwarders(object)
      own = Native.real_class(object)
      singletons = Kernel.instance_method(:singleton_methods).bind_call(object)
      names = (own.public_instance_methods | singletons).select do |name|
        free_name?(name) || (may_override?(name) && (singletons.include?(name) || overrides?(own, name)))
      end
      instance_eval(names.map { |name| format(FORWARDER, name:) }.join, __FILE__, __LINE__)
    end

    def free_name?(name)
      name.match?(PLAIN_NAME) && !self.class.method_defined?(name) && !self.class.private_method_defined?(name)
    end

    def may_override?(name) = Object.public_method_defined?(name) && !OWN.include?(name)

    def overrides?(own, name) = !Object.ancestors.include?(own.instance_method(name).owner)

    def method_missing(name, *args, **keywords, &block) = forward_call(name, args, keywords, block)

    def forward_call(name, args, keywords, block)
      return call_at_home(name, args, keywords, block) if Native.at_home?(self)

      message = Remote.pack_call(name, args, keywords)
      guest = Conversation::Guest.current(self)
      guest ? guest.call(message, block) { call_away(message, block) } : call_away(message, block)
    end

    def call_away(message, block)
      block ? Conversation::Guest.open(self, message, block) : Remote.unpack(Native.call_object(self, message))
    end

    def respond_to_missing?(name, _include_private) = method_missing(:respond_to?, name)

    def call_at_home(name, args, keywords, block)
      Native.borrow_object(self) do |object|
        stand_in = ->(value) { Native.address(value) == Native.address(object) ? self : value }
        guarded = block && Conversation.relay do |yielded|
          (block or raise LocalJumpError, Conversation::BLOCK_IS_GONE).call(*yielded.map(&stand_in))
        end
        stand_in.call(Remote.call(object, name, args, keywords, guarded))
      ensure
        block = nil
      end
    end

    def inspect_state = "timeout=#{Native.proxy_timeout(self).then { _1.finite? ? _1.round(3) : 'none' }}"
  end
end
