# frozen_string_literal: true

require_relative "tours"
require_relative "waits"

module Tours
  # For the contracts that call +new+ with no arguments.
  class SmallCache < SyncPrimitives::AtomicCache
    def initialize = super(max_size: 10)
  end

  def self.atomic_cache(guide)
    guide.call(:[]=, "key", "value")
    [60, -1, "1"].each { |expires_in| guide.call(:store, [1], [2], expires_in:) }
    %i[fetch compute].each { |name| guide.call(name, :third, timeout: 1) { name } }
    %i[[] key? fetch compute delete].each { |name| guide.call(name, :third) }
    guide.call(:each) { nil }
    guide.each_of(:size, :weight, :max_size, :to_h, :stats, :clear)
  end
end

module Waits
  class CacheCompute < MapCompute
    def build = AtomicCache.new(max_size: 1)
  end

  class CacheFetch < CacheCompute
    def hold = object.fetch(:key) { @gate.call }
    def wait(**options) = unless_timed_out { object.fetch(:key, **options) { 1 } }
  end
end
