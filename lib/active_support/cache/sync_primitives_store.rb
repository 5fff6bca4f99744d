# frozen_string_literal: true

require "active_support"
raise LoadError, "this store needs Active Support 7.2 or later" if ActiveSupport.version < Gem::Version.new("7.2.a")

require "active_support/cache"
require "sync_primitives"
require_relative "sync_primitives_store/snapshot"

module ActiveSupport
  module Cache
    # A store in the process's memory, as MemoryStore is, that works after +Ractor.make_shareable+.
    # Rails loads this file when it is given the store's name.
    #
    # Entries expire by +Time.now+, as in every store, and not by the AtomicCache's own clock. That is
    # what +travel_to+ moves, and +race_condition_ttl+ needs an entry that has expired.
    #
    # @example
    #   config.cache_store = :sync_primitives_store, { size: 32.megabytes }
    class SyncPrimitivesStore < Store
      # MemoryStore has +with_local_cache+ only in later versions.
      prepend Strategy::LocalCache if MemoryStore < Strategy::LocalCache

      # Counts the bytes of an entry, with the same allowance for its overhead as MemoryStore.
      module Weigher
        def self.call(key, payload) = key.bytesize + payload.bytesize + 240
      end
      private_constant :Snapshot, :Weigher

      # Tells Rails that an entry keeps its version.
      def self.supports_cache_versioning? = true

      # @param options [Hash, nil] +size+ is the bound in bytes. The rest are those of every store.
      def initialize(options = nil)
        options = options.to_h.dup
        options[:compress] ||= false
        options[:coder] = Snapshot unless options.key?(:coder) || options.key?(:serializer)
        super(options)
        @data = SyncPrimitives::AtomicCache.new(max_size: Integer(options[:size] || 32.megabytes), weigher: Weigher)
        @silenced = SyncPrimitives::AtomicBoolean.new
        @pruning = SyncPrimitives::AtomicBoolean.new
      end

      # Adds to a counter, in one step among all threads and Ractors. A missing one starts from zero.
      # @return [Integer] the new count
      def increment(name, amount = 1, **options) = count(:increment, name, amount, options)

      # As {#increment}, but subtracts.
      def decrement(name, amount = 1, **options) = count(:decrement, name, amount, options)

      # Removes every entry.
      def clear(_options = nil) = @data.clear && 0

      # Removes the entries that have expired.
      def cleanup(_options = nil)
        instrument(:cleanup, nil, size: @data.size) do
          @data.each do |key, payload|
            @data.compute(key) { |current| current if live_entry(current) } unless live_entry(payload)
          end
          nil
        end
      end

      # Removes expired entries, and then the oldest, until the rest take no more than +target_size+ bytes.
      def prune(target_size, max_time = nil)
        return unless @pruning.compare_and_set(false, true)

        begin
          deadline = Process.clock_gettime(Process::CLOCK_MONOTONIC) + (max_time || Float::INFINITY)
          cleanup
          instrument(:prune, target_size, from: @data.weight) { shrink(target_size, deadline) }
        ensure
          @pruning.make_false
        end
      end

      # Whether {#prune} is running.
      def pruning? = @pruning.true?

      # Removes the entries whose keys match.
      def delete_matched(matcher, options = nil)
        matcher = key_matcher(matcher, merged_options(options))
        instrument(:delete_matched, matcher.inspect) { keys.each { |key| @data.delete(key) if key.match(matcher) } }
      end

      # Whether it logs nothing. Store keeps this in a variable, which a frozen store could not set.
      def silence? = @silenced.true?
      alias silence silence?

      # Stops its logging.
      def silence! = tap { @silenced.make_true }

      # Stops its logging while the block runs.
      def mute
        changed = @silenced.compare_and_set(false, true)
        yield
      ensure
        @silenced.make_false if changed
      end

      # Shows how full it is, and no entry.
      def inspect = "#<#{self.class.name} entries=#{@data.size}, size=#{@data.weight}, options=#{@options.inspect}>"

      private

      def keys = @data.each.map { |key, _| key }

      def read_entry(key, **) = unpack(@data[key])

      def write_entry(key, entry, **options)
        payload = pack(entry, options)
        if options[:unless_exist]
          @data.compute(plain(key)) { |current| live_entry(current) ? (return false) : payload }
        else
          @data[plain(key)] = payload
        end
        true
      end

      def delete_entry(key, **) = !@data.delete(key).nil?

      # The cache would keep a key of a subclass, such as SafeBuffer, as it is.
      def plain(key) = key.instance_of?(String) ? key : String.new(key)

      # A frozen payload is read by other Ractors with no request to the one that made the store.
      def pack(entry, options)
        payload = serialize_entry(entry, **options)
        payload.is_a?(String) ? payload.dup.freeze : payload
      end

      # With <tt>coder: nil</tt> the payload is the entry itself, and Store changes the one it reads.
      def unpack(payload) = deserialize_entry(payload.is_a?(Entry) ? payload.dup : payload)

      def live_entry(payload) = unpack(payload).then { |entry| entry unless entry&.expired? }

      def shrink(target_size, deadline)
        keys.each do |key|
          break if @data.weight <= target_size || Process.clock_gettime(Process::CLOCK_MONOTONIC) > deadline

          @data.delete(key)
        end
      end

      def count(operation, name, amount, options)
        options = merged_options(options)
        key = plain(normalize_key(name, options))
        version = normalize_version(name, options)
        change = operation == :increment ? amount : -amount
        return add(key, change, version, options) if ActiveSupport::VERSION::MAJOR < 8

        instrument(operation, key, amount:) { add(key, change, version, options) }
      end

      # A counter that exists keeps its expiry, so that +rate_limit+ has a window with an end.
      def add(key, amount, version, options)
        total = amount
        @data.compute(key) do |current|
          entry = live_entry(current)
          if entry.nil? || entry.mismatched?(version)
            entry = Entry.new(Integer(amount), **options, version:)
            instrument(:write, key, options) { pack(entry, options) }
          else
            total += entry.value.to_i
            pack(Entry.new(total, expires_at: entry.expires_at, version: entry.version), {})
          end
        end
        total
      end
    end
  end
end
