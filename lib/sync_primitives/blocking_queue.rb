# frozen_string_literal: true

module SyncPrimitives
  # Ruby 3.4's +Thread::Queue+, or +Thread::SizedQueue+ when it has a +max+, for use between Ractors too.
  class BlockingQueue
    include Primitive

    # @param items [#to_a] the first items
    # @param max [Integer, nil] how many items it holds before {#push} blocks
    def initialize(items = [], max: nil)
      items = array_from(items)
      max = bound_from(max, " (max: #{max.inspect})") unless max.nil?
      raise ArgumentError, "items has #{items.size} entries, more than max" if max && items.size > max

      Native.initialize_queue(self, max)
      items.each { |item| Native.push(self, item) }
    end

    # @!method push(item, non_block = false, timeout: nil)
    #   Adds an item, and waits for room if it must.
    #   @return [self, nil] nil on timeout
    #   @raise [ClosedQueueError]
    #   @raise [ThreadError] if +non_block+ is true and the queue is full
    alias << push
    alias enq push

    # @!method pop(non_block = false, timeout: nil)
    #   Takes the oldest item, and waits for one if it must.
    #   @return [Object, nil] nil on timeout, or once the queue is closed and empty
    #   @raise [ThreadError] if +non_block+ is true and the queue is empty
    alias deq pop
    alias shift pop

    # @!method length
    #   How many items it holds.
    #   @return [Integer]
    alias size length

    # @!method empty?
    #   Whether it holds no item.

    # @!method clear
    #   Drops every item.
    #   @return [self]

    # @!method close
    #   Refuses further items, and wakes every waiter. What it holds can still be popped.
    #   @return [self]

    # @!method closed?
    #   Whether {#close} was called.

    # @!method num_waiting
    #   How many are waiting to push or to pop.
    #   @return [Integer]

    # @!method max
    #   The bound.
    #   @return [Integer, nil] nil if there is none

    # Changes the bound. A queue that is over the new one keeps its items.
    # @param max [Integer]
    def max=(max)
      Native.set_max(self, bound_from(max))
    end

    private

    def array_from(items)
      array = items.to_a if items.respond_to?(:to_a)
      return array if array.is_a?(Array)

      unless items.respond_to?(:to_a)
        raise TypeError, "can't convert #{items.class} into Array (the argument is items; give a bound as max:)"
      end

      raise TypeError, "can't convert #{items.class} to Array (#{items.class}#to_a gives #{array.class})"
    end

    def bound_from(max, detail = "")
      bound = Integer.try_convert(max)
      raise TypeError, "no implicit conversion of #{max.class} into Integer#{detail}" unless bound
      raise ArgumentError, "queue size must be positive#{detail}" unless bound.positive?

      bound
    end

    def inspect_state
      "length=#{length}#{" max=#{max}" if max} num_waiting=#{num_waiting}#{' closed' if closed?}"
    end
  end
end
