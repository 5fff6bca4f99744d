# frozen_string_literal: true

module SyncPrimitives
  # A hash map that every Ractor can share, with the methods of +Concurrent::Map+. Reads take no lock.
  #
  # Keys compare as in a Hash. While only the Ractor that created the map uses it, it holds any key
  # or value as it is. One that passes between Ractors is made shareable.
  #
  # @example
  #   cache = SyncPrimitives::AtomicMap.new
  #   cache.compute_if_absent("answer") { 6 * 7 } # => 42
  class AtomicMap
    include Collection

    # Stands for no value, since nil is one.
    NONE = Ractor.make_shareable(Object.new)
    OPTIONS = %i[initial_capacity load_factor concurrency_level].freeze
    private_constant :NONE, :OPTIONS

    # @param options [Hash, nil] +initial_capacity+ is how many entries to make room for. The
    #   +load_factor+ and +concurrency_level+ of +Concurrent::Map+ are accepted, and have no effect.
    # @yield [map, key] gives the value of {#[]} for a key that has no entry
    def initialize(options = nil, &default)
      options ||= {}
      unless options.is_a?(Hash) && (options.keys - OPTIONS).empty?
        raise ArgumentError, "options must be such as initial_capacity: 100, not #{options.inspect}; a map starts empty"
      end

      check_load_factor(options[:load_factor]) if options[:load_factor]
      Native.initialize_map(self, options[:initial_capacity] || 0, default)
    end

    # @!method [](key)
    #   The key's value, or else what the default block gives, or else nil.
    alias get []

    # @!method []=(key, value)
    #   Stores the value. An unfrozen String key is copied and frozen.
    alias put []=

    # @!method get_or_default(key, default)
    #   The key's value, or else +default+.

    # @!method key?(key)
    #   Whether the key has an entry.

    # @!method put_if_absent(key, value)
    #   Stores the value unless the key has one.
    #   @return [Object, nil] the value that it had

    # @!method get_and_set(key, value)
    #   Stores the value.
    #   @return [Object, nil] the old value

    # @!method replace_if_exists(key, value)
    #   Stores the value if the key has one.
    #   @return [Object, nil] the old value

    # @!method replace_pair(key, old, new)
    #   Stores +new+ if the key's value is the very object +old+.
    #   @return [Boolean] whether it stored

    # @!method delete(key)
    #   Removes the entry.
    #   @return [Object, nil] its value

    # @!method delete_pair(key, value)
    #   Removes the entry if its value is the very object +value+.
    #   @return [Boolean] whether it removed one

    # @!method compute_if_absent(key, timeout: nil)
    #   The key's value, or else stores the block's. The block runs once, and holds only this key: its
    #   other writers wait, and its readers do not. If the block does not finish, nothing is stored.
    #   @raise [TimeoutError] if another block held the key for too long
    #   @raise [ThreadError] if that block could never finish, because it waits for the caller

    # @!method compute(key, timeout: nil)
    #   As {#compute_if_absent}, but always stores the block's result. nil removes the entry.
    #   @yieldparam old [Object, nil]
    #   @return [Object, nil] the new value

    # @!method compute_if_present(key, timeout: nil)
    #   As {#compute}, if the key has an entry.

    # @!method merge_pair(key, value, timeout: nil)
    #   As {#compute} if the key has an entry, and otherwise stores +value+.

    # @!method size
    #   How many entries it has.
    #   @return [Integer]

    # @!method empty?
    #   Whether it has no entry.

    # @!method clear
    #   Removes every entry, and what other callers' blocks are computing. It does not wait for them.
    #   @return [self]

    # The key's value, or else the block's, or else +default+.
    # @raise [KeyError] if there is none of those
    def fetch(key, default = NONE)
      value = get_or_default(key, NONE)
      return value unless NONE.equal?(value)
      return yield key if block_given?
      raise KeyError.new("key not found", receiver: self, key:) if NONE.equal?(default)

      default
    end

    # As {#fetch}, and stores what stands in for a missing value. Racing callers may each store theirs.
    def fetch_or_store(key, default = NONE)
      fetch(key) { put(key, block_given? ? yield(key) : fetch(key, default)) }
    end

    # The keys, in insertion order.
    # @return [Array]
    def keys = Native.snapshot(self, true, false)

    # The values, in insertion order.
    # @return [Array]
    def values = Native.snapshot(self, false, true)

    # Whether some entry's value is this very object.
    def value?(value) = values.any? { |stored| value.equal?(stored) }

    # The first key whose value is == to +value+, or nil.
    def key(value)
      each_pair { |key, stored| return key if stored == value }
      nil
    end

    # Yields each key and value, in insertion order. Writes meanwhile do not disturb it.
    # @return [self, Enumerator]
    def each_pair
      return enum_for(:each_pair) { size } unless block_given?

      contents.each_slice(2) { |key, value| yield key, value } # rubocop:disable Style/ExplicitBlockArgument
      self
    end

    # As {#each_pair}. Enumerable's own blocks have no source, and get one pair, as from a Hash.
    def each(&block)
      return enum_for(:each) { size } unless block
      return each_pair(&block) if block.source_location || block.lambda?

      each_pair { |key, value| yield [key, value] }
    end

    # Yields each key.
    # @return [self, Enumerator]
    def each_key(&block) = block ? keys.each(&block) && self : enum_for(:each_key) { size }

    # Yields each value.
    # @return [self, Enumerator]
    def each_value(&block) = block ? values.each(&block) && self : enum_for(:each_value) { size }

    # A Hash of the entries, or of the pairs that the block makes of them.
    # @return [Hash]
    def to_h(&block) = contents.each_slice(2).to_a.to_h(&block)

    private

    def check_load_factor(factor)
      return if factor.is_a?(Numeric) && factor.positive? && factor <= 1

      raise ArgumentError, "load_factor must be a number between 0 and 1"
    end

    def contents = Native.snapshot(self, true, true)

    def restore(contents)
      contents.each_slice(2) { |key, value| Native.put_if_absent(self, key, value) }
      self
    end

    def inspect_state = "size=#{size}"
  end
end
