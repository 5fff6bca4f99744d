# frozen_string_literal: true

# An actor's moves on derived futures, timers, streams and jobs that wait for their own pool.
module FutureMoves
  include SyncPrimitives

  # Gives a sample, as a job or as a timer's.
  module Make
    def self.call(number = 0) = Samples.make(number)
  end

  # Checks its own copy of a sample.
  module Verify
    def self.call(value) = Samples.intact?(value)
  end

  # Waits for jobs of its own pool.
  module Divide
    def self.call(pool, depth) = depth.zero? ? 1 : Array.new(2) { pool.submit(Divide, pool, depth - 1) }.sum(&:value)
  end

  private

  def compose
    return unless may_start_thread?

    futures = Array.new(3) { pool.submit(Make, amount).and_then { |value| Samples.intact?(value) } }
    Future.each_settled(futures).first
    world.check("derived futures have their values", Future.any(futures).value && Future.all(futures).value.all?)
  end

  def schedule
    future = pool.submit_after(timeout, Make, amount)
    timer = pool.every(0.001, Make, run_now: amount.even?)
    verify(future.value) unless amount.even? && future.cancel
  ensure
    timer&.cancel
  end

  def stream
    # Results that come in no order are waited for through a derived future.
    results = pool.stream(amount.., Make, ordered: amount.even? || !may_start_thread?)
    results.first(2).each { |value| verify(value) }
  end

  def map_samples = pool.map(Array.new(3) { sample }, Verify).then { world.check("copies are whole", _1.all?) }

  def divide = world.check("divided work adds up", pool.then { _1.submit(Divide, _1, 3) }.value == 8)
end
