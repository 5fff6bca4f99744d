# frozen_string_literal: true

require "sync_primitives"
require_relative "cache_moves"
require_relative "lock_moves"
require_relative "object_moves"
require_relative "stopping_moves"

# The objects that every actor shares, and the books that must balance when they have finished.
class World
  include SyncPrimitives

  PERMITS = 3
  PARTIES = 3

  BOOKS = %i[swaps tallies members queued jobs holders actions fulfilled faults].freeze

  attr_reader :atom, :large, :map, :set, :lazy, :queue, :exhibits, :relay, :meetings, :semaphore, :barrier, :event,
              :pools, :stop, :left, :caches, :objects, :stoppables, :locks

  def initialize(ractors:)
    @books = BOOKS.to_h { |name| [name, AtomicInteger.new] }
    make_holders
    @semaphore = Semaphore.new(PERMITS)
    @barrier = CyclicBarrier.new(PARTIES) { book(:actions).increment }
    @event = Event.new
    @stop = AtomicBoolean.new
    @left = Semaphore.new(0)
    @pools = [AtomicThreadPool, *(RactorPool if ractors)].product([3, 0]).map do |kind, min_size|
      kind.new(size: 3, min_size:, idle_timeout: 0.002, max_queue: 4)
    end
    @stoppables = StoppingMoves::Stoppables.new(ractors:)
    Ractor.make_shareable(self)
  end

  def book(name) = @books.fetch(name)

  def check(claim, truth)
    return if truth

    book(:faults).increment
    $stderr.write("broken invariant: #{claim}\n")
  end

  # Call it when every actor has ended. True if nothing was ever wrong.
  def audit
    check("the pools end", pools.all?(&:shutdown))
    book(:queued).decrement(queue.pop.first) until queue.empty?
    balances.each { |claim, truth| check(claim, truth) }
    book(:faults).value.zero?
  end

  def waiters
    [queue, exhibits, relay, meetings].sum(&:num_waiting) + [semaphore, barrier, event].sum(&:number_waiting)
  end

  private

  def make_holders
    @atom, @large, @lazy = [[0], Samples.make(0), Lazy.new { Samples.make(0) }].map { |value| Atom.new(value) }
    @queue, @exhibits = Array.new(2) { BlockingQueue.new(max: 4) }
    @relay, @meetings = Array.new(2) { BlockingQueue.new }
    @map = AtomicMap.new
    @set = AtomicSet.new
    @caches = CacheMoves::Caches.new
    @objects = ObjectMoves::Objects.new(self)
    @locks = LockMoves::Locks.new
  end

  def balances
    {
      "every accepted job ran once" => book(:jobs).value.zero?,
      "every pushed item was popped once" => book(:queued).value.zero?,
      "every permit came back" => semaphore.available_permits == PERMITS,
      "no round was fulfilled without its action" => book(:fulfilled).value <= book(:actions).value * PARTIES,
      "no waiter is left" => waiters.zero?,
      **holder_balances
    }
  end

  def holder_balances
    {
      "every lock is free" => locks.free?,
      "no swap was lost" => atom.value == [book(:swaps).value],
      "no tally was lost" => map.sum { |key, count| key.is_a?(Array) ? count : 0 } == book(:tallies).value,
      "each member was added once" => set.size == book(:members).value,
      **caches.balances,
      **objects.balances,
      **stoppables.balances,
      "something happened" => book(:swaps).value.positive?
    }
  end
end
