# frozen_string_literal: true

require_relative "ledger"
require_relative "link"

# An actor's moves on objects that stay in one Ractor: on_main, proxies, worker-local values and a resource pool.
module ObjectMoves
  include SyncPrimitives

  MOVES = %i[ask_main fail_on_main deposit transfer hold_in_order use_local use_local_in_job lease lease_in_job
             tidy_links].freeze

  # What those moves work on.
  class Objects
    include SyncPrimitives

    LINKS = 3

    attr_reader :patient, :hasty, :keys, :links, :own_link, :workers_link

    def initialize(world)
      @patient, @hasty = [nil, 0.004].map { |timeout| RactorProxy.new(Ledger.new(world), timeout:) }
      @keys = AtomicMap.new
      @pooled = Link::Source.new(Ractor, LINKS)
      @on_workers, @on_actors = Array.new(2) { Link::Source.new(Thread) }
      @links = ResourcePool.new(@pooled, size: LINKS, timeout: nil, close: :close)
      @workers_link, @own_link = [@on_workers, @on_actors].map { |source| WorkerLocal.new(source, close: :close) }
    end

    # Call it once the pools have ended.
    def balances
      { "a proxy's object is left in order" => [patient, hasty].all?(&:in_order?),
        "workers closed as many values as they made" => @on_workers.open.value.zero?,
        "a resource pool lost no place" => all_places_left?,
        "a resource pool closed as many as it made" => links.shutdown.then { all_closed? },
        **[@pooled, @on_workers, @on_actors].flat_map { _1.broken.to_a }.to_h { |claim| [claim, false] } }
    end

    private

    def all_places_left?
      all_in = AtomicCountDownLatch.new(LINKS)
      Array.new(LINKS) { Thread.new { links.with(timeout: 20) { all_in.count_down && all_in.wait } } }.each(&:join)
      links.available == LINKS
    end

    # A Ractor that is just ending closes its own in its own time.
    def all_closed? = 10_000.times.any? { @pooled.open.value.zero? || !sleep(0.001) }
  end

  # Says where it ran and whether its argument was whole, and gives a new sample.
  module Echo
    def self.call(value, number:) = [Ractor.current == Ractor.main, Samples.intact?(value), Samples.make(number)]
  end

  # Raises an error that carries its argument.
  module Fail
    def self.call(number) = raise(Ledger::Refused, number.to_s)
  end

  # Uses its worker's own value.
  module UseLocal
    def self.call(local, fatal) = local.value.ask(0).then { fatal ? Thread.exit : _1 }
  end

  # Uses a resource, if it gets one in time.
  module Lease
    def self.call(links, seconds)
      links.with(timeout: seconds) { |link| link.ask(seconds / 10) }
    rescue SyncPrimitives::TimeoutError
      true
    end
  end

  private

  def objects = world.objects

  # A signal handler can come on top of the block, and would then share what the block holds, or wait for it.
  def unless_nested
    return if Thread.current[:holding]

    begin
      Thread.current[:holding] = true
      yield
    ensure
      Thread.current[:holding] = false
    end
  end

  def ask_main
    value = Samples.make(number = amount)
    on_main, whole, reply = SyncPrimitives.on_main(Echo, value, number:, timeout: (timeout if amount.even?))
    world.check("on_main runs there, and answers its own caller", on_main && whole && reply == value)
    world.check("on_main freezes no argument", value.frozen? == Samples.make(number).frozen?)
  rescue SyncPrimitives::TimeoutError
    nil
  end

  def fail_on_main
    SyncPrimitives.on_main(Fail, number = amount)
    world.check("on_main raises its block's error", false)
  rescue Ledger::Refused => e
    world.check("on_main raises its own caller's error", e.message == number.to_s)
  end

  def with_ledger
    ledger = amount.even? ? objects.patient : objects.hasty
    unless_nested { yield ledger }
  rescue SyncPrimitives::TimeoutError
    world.check("only a proxy with a timeout runs out of time", ledger.equal?(objects.hasty))
  end

  def deposit
    with_ledger do |ledger|
      value = sample
      world.check("a proxy answers its own caller", ledger.deposit(value, pause: timeout / 10) == value)
    end
  end

  # The block ends as usual, with an error or with a break, unless an interrupt comes first.
  def transfer
    with_ledger do |ledger|
      ending = @random.rand(4)
      given = ledger.transaction do |number|
        ledger.enter(number, -(sum = amount))
        sleep timeout / 10
        raise Ledger::Refused if ending.zero?
        break 1 if ending == 1

        ledger.enter(number, sum) && ending
      end
      world.check("a proxy gives back its block's value", given == ending && ending.positive?)
    rescue Ledger::Refused
      world.check("only a block that raised has its error", ending.zero?)
    end
  end

  # Everyone takes keys, the proxy and a job's result in that order, with no timeout. So there are long chains of
  # waits but never a circle, and a DeadlockError would be false.
  def hold_in_order
    unless_nested do
      holding([0, 1, 2].sample(2, random: @random).sort) do
        objects.patient.transaction { verify(pool.submit(FutureMoves::Make, amount).value) }
      end
    end
  end

  def holding(keys, &block)
    keys.empty? ? yield : objects.keys.compute(keys.first) { holding(keys.drop(1), &block) && nil }
  end

  def use_local
    local = objects.own_link
    unless_nested do
      link = local.value
      world.check("a thread keeps its own value", link.owner == Thread.current && local.value.equal?(link))
      world.check("a reset closes the value", local.reset.then { link.closed? && !local.ready? }) if amount.even?
    end
  end

  def use_local_in_job
    future = pool.submit(UseLocal, objects.workers_link, fatal = amount < 50_000)
    world.check("a job has its worker's value", fatal ? future.wait && future.cancelled? : future.value)
  end

  def lease
    return unless may_start_thread?

    unless_nested do
      objects.links.with(timeout: (timeout if amount.even?)) do |link|
        world.check("a nested checkout gets the same resource", objects.links.with(&:itself).equal?(link))
        link.ask(timeout / 10)
        objects.links.discard_current_connection if amount < 100_000
      end
    end
  rescue SyncPrimitives::TimeoutError
    nil
  end

  # A worker's Ractor needs a second thread to close a resource for another.
  def lease_in_job = (FRAGILE_MN_THREADS ? world.pools.first : pool).submit(Lease, objects.links, timeout).value

  def tidy_links
    return unless amount < 200_000

    amount.even? ? objects.links.reload : objects.links.reap(idle_seconds: timeout)
  end
end
