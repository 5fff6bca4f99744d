# frozen_string_literal: true

# An actor's moves that stop running jobs, alone and in groups, and that ask who is waiting.
module StoppingMoves
  include SyncPrimitives

  MOVES = %i[interrupt_parked interrupt_finishing gather abandon_group report].freeze

  class Failure < StandardError; end

  # Pools for jobs that wait until they are interrupted, and one job that waits through the whole epoch.
  class Stoppables
    include SyncPrimitives

    attr_reader :pools, :running

    def initialize(ractors:)
      @pools = [AtomicThreadPool, *(RactorPool if ractors)].map do |kind|
        kind.new(size: 2, min_size: 1, idle_timeout: 0.002)
      end
      @running = AtomicInteger.new
      @over = Event.new
      @sentry = AtomicThreadPool.new(size: 1, name: "sentry")
      @watch = @sentry.submit(@over, &:wait)
      Thread.pass until @over.number_waiting == 1
    end

    # A job whose interrupt was lost hangs the epoch here.
    def balances
      { "no report ended a wait" => !@watch.done? && @over.set && @watch.value,
        "the pools of interrupted jobs end" => [@sentry, *pools].all?(&:shutdown),
        "every interrupted job unwound" => running.value.zero? }
    end
  end

  # Waits, in one way or another, until it is interrupted.
  module Park
    def self.call(running, way)
      running.increment
      # It polls only for a while, because a Ractor that never waits can starve the one that would interrupt it.
      10_000.times { SyncPrimitives.check_interrupt } if way == :poll
      way == :sleep ? sleep : SyncPrimitives::Event.new.wait
    ensure
      running.decrement
    end
  end

  # Blocks for a moment, so it would get an interrupt that was meant for another job.
  module Nap
    def self.call(number, seconds)
      sleep seconds
      SyncPrimitives.check_interrupt
      number
    end
  end

  # Has its group start a job that counts itself, and another like itself.
  module Spread
    def self.call(group, done, left)
      group.submit(Spread, group, done, left - 1) if left > 1
      sleep 0
      done.increment
    end
  end

  # Fails its group.
  module Fail
    def self.call(number) = raise(Failure, number.to_s)
  end

  private

  def stoppable = world.stoppables.pools.sample(random: @random)

  # To stop a job in Ruby's own waits, and for any job of a group, a worker's Ractor needs a second thread.
  def threaded = FRAGILE_MN_THREADS ? world.stoppables.pools.first : stoppable

  def way = %i[event sleep poll].sample(random: @random)

  # A signal handler must not wait behind a job that only the code below it would interrupt.
  def interrupt_parked
    unless_nested do
      target = (how = way) == :sleep ? threaded : stoppable
      future = target.submit(Park, world.stoppables.running, how)
      beside_bystander(target) do
        future.wait(timeout)
        world.check("a job that cannot finish can be cancelled", future.cancel(interrupt: true))
      end
      world.check("an interrupted job's future is cancelled", future.wait && future.cancelled?)
    ensure
      future&.cancel(interrupt: true)
    end
  end

  def interrupt_finishing
    unless_nested do
      future = (target = threaded).submit(Nap, number = amount, pause = timeout / 10)
      beside_bystander(target) { sleep(pause) && future.cancel(interrupt: true) }
      world.check("a job is cancelled or has its value", future.wait && (future.cancelled? || future.value == number))
    end
  end

  def beside_bystander(target)
    bystander = target.submit(Nap, number = amount, timeout / 10)
    yield
    bystander.wait
    world.check("no other job is interrupted", bystander.fulfilled? && bystander.value == number)
  end

  def gather
    unless_nested do
      done = AtomicInteger.new
      given = threaded.group { |group| 2.times { group.submit(Spread, group, done, 3) } }
      world.check("a group gives its block's value once all its jobs have ended", given == 2 && done.value == 6)
    end
  end

  # The group ends by a failed job, a deadline, a cancel or an error in the block.
  def abandon_group
    ending = %i[job deadline cancel block].sample(random: @random)
    return if ending == :deadline && !may_start_thread?

    unless_nested do
      futures = []
      running = AtomicInteger.new
      outcome = outcome_of_group(ending, number = amount) do |group|
        2.times { futures << group.submit(Park, running, way) }
      end
      expected = { deadline: :late, cancel: :returned }.fetch(ending, number.to_s)
      world.check("a group that ends by #{ending} gives #{expected}, not #{outcome}", outcome == expected)
      world.check("no job outlives its group", running.value.zero?)
      world.check("a stopped group's jobs are cancelled, not #{futures.map(&:state)}", futures.all?(&:cancelled?))
    end
  end

  def outcome_of_group(ending, number)
    threaded.group(timeout: (timeout if ending == :deadline)) do |group|
      group.submit(Fail, number) if ending == :job # First, since the others may take every worker.
      yield group
      sleep timeout
      Fail.call(number) if ending == :block
      group.cancel if ending == :cancel
      :returned
    end
  rescue Failure => e
    e.message
  rescue SyncPrimitives::TimeoutError
    :late
  end

  def report
    return unless amount < 100_000

    text = SyncPrimitives.report(timeout: [timeout, 1].sample(random: @random))
    # Only a Ractor that answers gives its threads' full names.
    name = text.include?("In the main Ractor, which did not answer in time") ? "AtomicThreadPool" : "sentry"
    world.check("a report names a job that is running", text.valid_encoding? && text.match?(/#{name}.* runs a job/))
  end
end
