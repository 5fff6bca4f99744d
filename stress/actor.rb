# frozen_string_literal: true

require "sync_primitives"
require_relative "../spec/support/samples"
require_relative "cache_moves"
require_relative "collection_moves"
require_relative "future_moves"
require_relative "lock_moves"
require_relative "select_moves"
require_relative "object_moves"
require_relative "stopping_moves"
require_relative "world"

# Does random things to the world. Each move either happens and is booked, or is interrupted while it
# blocks. A wait with no timeout is sure to be released, so a lost wake-up hangs the epoch.
class Actor
  include SyncPrimitives
  include CacheMoves
  include CollectionMoves
  include FutureMoves
  include LockMoves
  include SelectMoves
  include ObjectMoves
  include StoppingMoves

  MOVES = %i[swap push pop relay replace read exhibit visit borrow meet invite accept flicker post kill_worker
             await_job await_signal tally churn memoise enrol force compose schedule stream map_samples
             divide load_cached flood_cache count_cached lock_in_order try_locks await_turn choose
             choose_signal].concat(ObjectMoves::MOVES, StoppingMoves::MOVES).freeze

  # Takes its amount off the books, and then perhaps takes its worker down.
  Job = Struct.new(:world, :amount, :fatal) do
    def call(*)
      world.book(:jobs).decrement(amount)
      fatal ? Thread.exit : [amount]
    end
  end

  # Releases a waiter on each kind of object.
  module Release
    def self.call(latch, event, atom, condition)
      latch.count_down
      event.set
      atom.value = :set
      condition.signal
    end
  end

  def initialize(world, seed)
    @world = world
    @random = Random.new(seed)
  end

  def move = send(MOVES.sample(random: @random))

  private

  attr_reader :world

  def timeout = [0, 0.0001, 0.001, 0.004].sample(random: @random)
  def amount = @random.rand(1..1_000_000)
  def pool = world.pools.sample(random: @random)
  def job(fatal: false) = Job.new(world, amount, fatal).freeze

  def swap = world.atom.swap { |(count)| [count + 1] } && world.book(:swaps).increment

  def push = amount.then { |value| world.book(:queued).increment(value) if world.queue.push([value], timeout:) }

  def pop = world.queue.pop(timeout:)&.then { |(value)| world.book(:queued).decrement(value) }

  def relay = world.relay.push(:baton).pop

  def sample = Samples.make(amount)
  def verify(value) = world.check("a large value is whole", Samples.intact?(value))

  def replace = verify(world.large.value = sample)

  def read = verify(world.large.value)

  # New holders, so that their values are not published until a visitor asks.
  def exhibit
    return unless may_start_thread?

    values = Array.new(3) { sample }
    world.exhibits.push([Atom.new(values[0]), Future.new.tap { _1.fulfill(values[1]) }, BlockingQueue.new([values[2]])],
                        timeout:)
    values.each { |value| verify(value) }
  end

  def visit
    atom, future, queue = world.exhibits.pop(timeout:)
    [atom.value, future.value, queue.pop].each { |value| verify(value) } if atom
  rescue Ractor::IsolationError
    world.check("a live home is not said to have ended", world.stop.true?)
  end

  def may_start_thread? = !FRAGILE_MN_THREADS || Ractor.current == Ractor.main

  def borrow
    world.semaphore.acquire(count = @random.rand(1..2), timeout: [timeout, 0.05].sample(random: @random)) do
      world.check("permits are not overdrawn", world.book(:holders).increment(count) <= World::PERMITS)
      sleep timeout / 10
    ensure
      world.book(:holders).decrement(count)
    end
  end

  def meet = world.barrier.wait(timeout * 2) ? world.book(:fulfilled).increment : world.barrier.reset

  def invite
    barrier = CyclicBarrier.new(2, &(-> {} if @random.rand(2).zero? && may_start_thread?))
    world.meetings << [barrier, theirs = Future.new]
    mine = barrier.await(timeout)
    world.check("a round has one outcome", theirs.value == mine) if theirs.wait(timeout)
  end

  def accept
    barrier, report = world.meetings.pop(timeout:)
    report&.fulfill(barrier.await(timeout))
  rescue Ractor::IsolationError
    nil # The inviting Ractor has ended, with an action that only it could run.
  end

  def flicker = @random.rand(3).zero? ? world.event.set && world.event.reset : world.event.wait(timeout)

  def post = job.then { |work| world.book(:jobs).increment(work.amount) if pool.post(work, timeout:) }

  def kill_worker
    return unless amount < 50_000

    world.check("a killed job's future settles",
                submit(job(fatal: true)).tap(&:wait).state == :cancelled)
  end

  def await_job
    future = submit(work = job)
    return world.book(:jobs).decrement(work.amount) if amount < 200_000 && future.cancel

    world.check("a future has its job's result", future.value == [work.amount])
  end

  def submit(work) = pool.submit(work).tap { world.book(:jobs).increment(work.amount) }

  def await_signal
    latch, event, atom, condition = objects = [AtomicCountDownLatch.new(1), Event.new, Atom.new,
                                               AtomicConditionVariable.new]
    pool.submit(Release, *objects)
    [-> { latch.wait }, -> { event.wait }, -> { atom.wait_until(&:itself) }, -> { condition.wait { atom.value } }]
      .shuffle(random: @random).each(&:call)
  end
end
