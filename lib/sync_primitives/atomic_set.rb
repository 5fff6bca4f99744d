# frozen_string_literal: true

module SyncPrimitives
  # A set that every Ractor can share. Its items compare and are shared as the keys of an {AtomicMap} are.
  #
  # @example
  #   seen = SyncPrimitives::AtomicSet.new
  #   seen.add?("index.html") # => seen, for just one of the callers that race
  class AtomicSet
    include Collection

    # @param items [Enumerable, nil] the first items
    def initialize(items = [])
      raise ArgumentError, "items must be Enumerable" unless items in Enumerable | nil

      items = items.to_a
      Native.initialize_map(self, 0, nil)
      restore(items)
    end

    # Adds an item.
    # @return [self]
    def add(item) = add?(item) || self
    alias << add

    # Adds an item.
    # @return [self, nil] nil if it was there already
    def add?(item) = Native.put_if_absent(self, item, true) ? nil : self

    # Removes an item.
    # @return [self]
    def delete(item) = delete?(item) || self

    # Removes an item.
    # @return [self, nil] nil if it was not there
    def delete?(item) = Native.delete(self, item) && self

    # @!method include?(item)
    #   Whether the item is there. It takes no lock.
    alias member? include?

    # @!method size
    #   How many items it has.
    #   @return [Integer]
    alias length size

    # @!method empty?
    #   Whether it has no item.

    # @!method clear
    #   Removes every item.
    #   @return [self]

    # Yields each item, in insertion order. Writes meanwhile do not disturb it.
    # @return [self, Enumerator]
    def each(&block) = block ? contents.each(&block) && self : enum_for(:each) { size }

    private

    def contents = Native.snapshot(self, true, false)

    def restore(items)
      items.each { |item| Native.put_if_absent(self, item, true) }
      self
    end

    def inspect_state = "size=#{size}"
  end
end
