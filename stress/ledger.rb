# frozen_string_literal: true

# The object behind a proxy. It is not thread-safe, and it notices when two callers get in at once.
class Ledger
  class Refused < StandardError; end

  def initialize(world)
    @world = world
    @balance = 0
    @serial = 0
    @open = nil
  end

  def deposit(value, pause:)
    alone { sleep pause }
    value
  end

  # Yields the transaction's number. If the block finishes, its entries must add up to nothing.
  def transaction
    alone do |number|
      yield(number).tap { @world.check("a transaction that finished has all its entries", @balance.zero?) }
    ensure
      @balance = 0
    end
  end

  def enter(number, sum)
    @world.check("a call from a block joins the outer call, on its thread", @open == [number, Thread.current])
    @balance += sum
  end

  def in_order? = @open.nil? && @balance.zero?

  private

  def alone
    @world.check("a proxy runs one call at a time", @open.nil?)
    @open = [@serial += 1, Thread.current]
    yield @serial
  ensure
    @open = nil
  end
end
