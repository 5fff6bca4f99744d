# frozen_string_literal: true

# A stand-in for a connection, which notices when it is misused.
class Link
  # Makes links, and keeps count of those that are open.
  class Source
    attr_reader :scope, :open, :broken

    # @param scope [Class] Thread or Ractor: a link must stay in the one that made it
    def initialize(scope, limit = Float::INFINITY)
      @scope = scope
      @limit = limit
      @open = SyncPrimitives::AtomicInteger.new
      @broken = SyncPrimitives::AtomicSet.new
      Ractor.make_shareable(self)
    end

    def call
      check("no more resources are open than the pool's size", open.increment <= @limit)
      Link.new(self)
    end

    def check(claim, truth) = truth || broken.add(claim)
  end

  attr_reader :owner

  def initialize(source)
    @source = source
    @owner = source.scope.current
    @state = :idle
  end

  # A kill, or an exception outside StandardError, leaves the link half way through a reply. Nobody may get it again.
  def ask(pause)
    check_owner("used")
    @source.check("nobody gets a link that is #{@state}", @state == :idle)
    @state = :busy
    sleep pause
    @source.check("no link is closed while it is in use", !closed?)
    @state = :idle
  rescue StandardError
    @state = :idle
    raise
  end

  def close
    check_owner("closed")
    @source.check("a link is closed once", !closed?)
    @state = :closed
    @source.open.decrement
  end

  def closed? = @state == :closed

  private

  def check_owner(verb) = @source.check("a link is #{verb} in its own #{@source.scope}", @source.scope.current == owner)
end
