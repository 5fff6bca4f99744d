# frozen_string_literal: true

module SyncPrimitives
  # What a block needs of its +self+. From Ruby 4.0 a shareable copy of a block has nil in its place,
  # and would quietly read nil for an instance variable, or call Kernel's method for its own.
  # @api private
  class SelfUse
    # The bit of a call's flags that says it has no written receiver.
    IMPLICIT_RECEIVER = 1 << 2

    # These run their block with a self of its own.
    REBINDING = %i[instance_eval instance_exec class_eval class_exec module_eval module_exec
                   define_method define_singleton_method].freeze

    # Private methods of Kernel that depend on their receiver, as its public ones do.
    REFLECTIVE = %i[binding eval].freeze

    class << self
      # @return [String, nil] the first use that would show the loss of +receiver+
      def find(code, receiver, seen = [])
        of(RubyVM::InstructionSequence.of(code))&.find(receiver, seen)
      end

      private

      def of(iseq)
        return unless iseq

        cache = (Ractor.current[:sync_primitives_self_uses] ||= ObjectSpace::WeakKeyMap.new)
        cache[iseq] ||= new(iseq.to_a)
      end
    end

    def initialize(iseq)
      @read = []
      @written = []
      @calls = []
      @selves = 0
      scan(iseq)
    end

    def find(receiver, seen)
      variables = (@written | (@read & variables_of(receiver)))
      return variables.join(", ") if variables.any?
      return "the value" if @selves > @calls.size

      name = @calls.find { |call| differs?(call, receiver, seen) }
      "the method #{name}" if name
    end

    private

    def scan(iseq)
      *, catch_table, body = iseq
      catch_table.each { |kind, handler| scan(handler) if handler && %i[rescue ensure].include?(kind) }
      body.grep(Array).each { |name, *operands| scan_instruction(name, *operands) }
    end

    def scan_instruction(name, first = nil, second = nil, *)
      case name
      when :putself then @selves += 1
      when :getinstancevariable, :definedivar then @read << first
      when :setinstancevariable then @written << first
      when :once then scan(first)
      else scan_call(first, second) if first.is_a?(Hash) && first.key?(:mid)
      end
    end

    def scan_call(call, block)
      name = call[:mid]
      # Ruby marks the to_s of an interpolation as it does a call on self.
      @calls << name if name && name != :to_s && call[:flag].anybits?(IMPLICIT_RECEIVER)
      scan(block) if block.is_a?(Array) && !REBINDING.include?(name)
    end

    def variables_of(receiver) = Kernel.instance_method(:instance_variables).bind_call(receiver)

    def method_of(receiver, name)
      Kernel.instance_method(:method).bind_call(receiver, name)
    rescue NameError
      nil
    end

    # A name that the receiver lacks too is meant for some other self, as in a DSL.
    def differs?(name, receiver, seen)
      return false if seen.include?(name) || !(own = method_of(receiver, name))
      return true unless own.owner == method_of(nil, name)&.owner
      return REFLECTIVE.include?(name) || nil.respond_to?(name) if [Kernel, BasicObject].include?(own.owner)

      SelfUse.find(own, receiver, seen << name)
    end
  end
end
