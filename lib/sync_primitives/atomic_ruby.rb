# frozen_string_literal: true

# Lets a program written for atomic-ruby 0.14 run on sync_primitives: require this file in its place.

require_relative "../sync_primitives"

# For a git or path source, Bundler runs that gem's gemspec, which loads its VERSION and nothing else.
if Object.const_defined?(:AtomicRuby) && !(AtomicRuby.is_a?(Module) && AtomicRuby.constants == [:VERSION])
  warn "sync_primitives/atomic_ruby: atomic-ruby is already loaded (AtomicRuby is defined), so nothing was redefined"
  return
end

# The names of atomic-ruby 0.14.
module AtomicRuby
  # The version of atomic-ruby whose programs run unchanged.
  VERSION = "0.14.1" unless const_defined?(:VERSION, false)

  # Every class is shareable on every supported Ruby.
  RACTOR_SAFE = true

  # An unbounded queue that never blocks.
  class AtomicQueue
    def initialize
      @queue = SyncPrimitives::BlockingQueue.new
      Ractor.make_shareable(self)
    end

    # Adds an item.
    # @return [self]
    def push(item)
      @queue.push(item)
      self
    end
    alias << push

    # Takes the oldest item.
    # @return [Object, nil] nil if there is none
    def pop = @queue.pop(timeout: 0)

    # How many items it holds.
    # @return [Integer]
    def size = @queue.size
    alias length size

    # Whether it holds no item.
    def empty? = @queue.empty?
  end
end

%i[Atom AtomicBoolean AtomicConditionVariable AtomicCountDownLatch AtomicQueue AtomicThreadPool].each do |name|
  AtomicRuby.const_set(name, SyncPrimitives.const_get(name)) unless AtomicRuby.const_defined?(name, false)

  if Object.const_defined?(name)
    warn "sync_primitives/atomic_ruby: #{name} is already defined, so it was not redefined; use AtomicRuby::#{name}"
  else
    Object.const_set(name, AtomicRuby.const_get(name))
  end
end

# Other gems require atomic-ruby by its own paths. Real files answer for those, because a cache of the load path
# such as Bootsnap's looks for files. They are loaded now, so that a later change to the path cannot displace them.
paths = File.join(__dir__, "atomic_ruby_paths")
$LOAD_PATH.unshift(paths)
Dir.glob("**/*.rb", base: paths).each { |file| require File.join(paths, file) }
