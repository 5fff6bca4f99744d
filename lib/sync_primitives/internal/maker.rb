# frozen_string_literal: true

module SyncPrimitives
  # Makes and closes the values of a {WorkerLocal} or {ResourcePool}, in whichever Ractor asks.
  # @api private
  class Maker
    # A callable that is the user's own in the Ractor that gave it, and an isolated copy elsewhere.
    class Portable
      def initialize(name, callable)
        raise ArgumentError, "#{name} must respond to call" unless callable.respond_to?(:call)

        @original = Native::Resident.new(callable)
        @copy = Native.shareable?(callable) ? callable : Jobs.isolate(callable)
      rescue Ractor::IsolationError => e
        @refusal = "#{name} works only in the Ractor that gave it, because #{e.message[/.*?(?=\. Pass)/m]}. " \
                   "Give a module that responds to call, or a block that uses only constants and shareable values."
      end

      def usable? = !@refusal || !@original.value.nil?

      def check = usable? || raise(Ractor::IsolationError, @refusal)

      def call(...) = (@original.value || (check && own_copy)).call(...)

      private

      # A block keeps its $~ in itself, so two Ractors must not run the same one.
      def own_copy = Proc === @copy ? Ractor.make_shareable(@copy.dup) : @copy
    end

    def self.closer_of(close)
      return close.to_sym if Symbol === close || String === close
      return if close.nil?
      raise ArgumentError, "close must be a method's name, or respond to call" unless close.respond_to?(:call)

      Portable.new("close", close)
    end

    def self.of(factory, block, close)
      raise ArgumentError, "give either a factory or a block" unless factory.nil? ^ block.nil?

      new(Portable.new(block ? "the block" : "the factory", block || factory), closer_of(close))
    end

    def initialize(factory, closer, stand_in = nil)
      @factory = factory
      @closer = closer
      @stand_in = stand_in
      Native.share(self)
    end

    # A Maker that closes with +block+, in each Ractor where that can run.
    def closing_with(block) = block ? Maker.new(@factory, @closer, Portable.new("the block", block)) : self

    # It makes nothing that it could not close.
    def make
      @closer.check if Portable === @closer
      @factory.call
    end

    def close(value)
      closer = @stand_in&.usable? ? @stand_in : @closer
      Symbol === closer ? Native.public_call(value, closer, [], nil, nil) : closer&.call(value)
    rescue Exception => e # rubocop:disable Lint/RescueException
      raise if Jobs.interrupt?(e)

      Jobs.print_error(e, "close")
    end
  end
end
