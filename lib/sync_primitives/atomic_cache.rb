# frozen_string_literal: true

module SyncPrimitives
  # A cache that every Ractor can share. It has a bound, its entries can expire, and when it is full it
  # keeps what is used often. Keys and values are as in {AtomicMap}.
  #
  # @example
  #   cache = SyncPrimitives::AtomicCache.new(max_size: 1000, expires_in: 60)
  #   cache.fetch("answer") { 6 * 7 } # => 42
  class AtomicCache
    include Primitive

    # @param max_size [Integer] the most that the entries may weigh together
    # @param expires_in [Numeric, nil] the seconds for which an entry lasts after it is stored
    # @param weigher [#call, nil] gives the weight of a key and its value, an Integer from 0 up.
    #   Without one, each entry weighs 1.
    def initialize(max_size:, expires_in: nil, weigher: nil)
      Native.initialize_cache(self, max_size, expires_in, weigher)
    end

    # @!method fetch(key, expires_in: nil, timeout: nil)
    #   The key's value, or else the block's, which it stores even if it is nil. One caller runs its
    #   block while others wait for that key alone. If the block does not finish, nothing is stored.
    #   @yieldparam key [Object]
    #   @raise [TimeoutError] if another block held the key for too long
    #   @raise [ThreadError] if that block could never finish, because it waits for the caller

    # @!method compute(key, expires_in: nil, timeout: nil)
    #   As {#fetch}, but always runs the block and stores its result. nil removes the entry.
    #   @yieldparam old [Object, nil]
    #   @return [Object, nil] the block's result

    # @!method [](key)
    #   The key's value, or nil. It takes no lock.

    # @!method key?(key)
    #   Whether the key has an entry. It takes no lock, and does not count as a use.

    # @!method store(key, value, expires_in: nil)
    #   Stores the value. It does not wait for a block that holds the key, which then stores nothing.
    #   @return [Object] the value

    # @!method []=(key, value)
    #   As {#store}, with the cache's own expiry.

    # @!method delete(key)
    #   Removes the entry. It does not wait for a block that holds the key, which then stores nothing.
    #   @return [Object, nil] its value

    # @!method clear
    #   As {#delete}, for every key. It leaves the {#stats}.
    #   @return [self]

    # @!method size
    #   How many entries it has.
    #   @return [Integer]

    # @!method weight
    #   What its entries weigh together.
    #   @return [Integer]

    # @!method max_size
    #   The bound on {#weight}.
    #   @return [Integer]

    # Yields each key and value. Writes meanwhile do not disturb it, and it does not count as a use.
    # @return [self, Enumerator]
    def each(&block)
      return enum_for(:each) { size } unless block

      pairs.each(&block)
      self
    end

    # A Hash of the entries, or of the pairs that the block makes of them.
    # @return [Hash]
    def to_h(&block) = pairs.to_h(&block)

    # The +hits+ and +misses+ of {#[]} and {#fetch}, and the +evictions+ that made room, since it was made.
    # @return [Hash{Symbol => Integer}] frozen
    def stats = %i[hits misses evictions].zip(Native.cache_counts(self)).to_h.freeze

    private

    def pairs = Native.cache_contents(self).each_slice(2).to_a

    def inspect_state = "size=#{size} weight=#{weight} max_size=#{max_size}"
  end
end
