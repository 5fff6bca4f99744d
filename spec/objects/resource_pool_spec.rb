# frozen_string_literal: true

RSpec.describe SyncPrimitives::ResourcePool do
  let(:closed) { [] }
  let(:serial) { SyncPrimitives::AtomicInteger.new }
  let!(:pool) { described_class.new(size: 2, timeout: 10, close: closed.method(:push)) { serial.increment } }

  def counts = [pool.available, pool.idle]

  it "refuses bad input" do
    { /size/ => { size: 0 }, /close/ => { close: 1 }, /timeout/ => { timeout: "1" } }.each do |cause, options|
      expect { described_class.new(**options) { 1 } }.to raise_error(cause)
    end
    expect { described_class.new }.to raise_error(ArgumentError, /block/)
    expect { pool.checkin }.to raise_error(ThreadError)
  end

  it "makes resources on demand, lends each to one fiber, and reuses the newest first" do
    expect(pool.with { |own| [own, pool.with(&:itself), Fiber.new { pool.with(&:itself) }.resume, counts] })
      .to eq [1, 1, 2, [1, 1]]
    expect([pool.checkout, pool.checkout, pool.checkin || counts, pool.checkin || counts]).to eq [1, 1, [1, 1], [2, 2]]
  end

  it "serves waiters in order" do
    order = []
    pool.checkout && Fiber.new { pool.checkout }.resume
    waiters = Array.new(4) { |index| blocked { pool.with { order << index } } }
    pool.checkin
    expect([pool.with { order.dup }, waiters.each(&:join).size]).to eq [[0, 1, 2, 3], 4]
  end

  it "loses no place when the block that connects fails" do
    failing = described_class.new(size: 1) { raise IOError }
    expect([Array.new(3) { outcome { failing.checkout }.class }, failing.available]).to eq [[IOError] * 3, 1]
  end

  it "keeps a resource after a break or an ordinary error, and closes one that was cut short" do
    pool.with { break } || outcome { pool.with { raise IOError } }
    expect(closed).to eq []
    blocked { pool.with { sleep } }.kill.join
    outcome { Timeout.timeout(0.01) { pool.with { pool.with { sleep } } } }
    expect([closed, counts]).to eq [[1, 2], [2, 0]]
  end

  it "discards, reaps, reloads and shuts down" do
    others = []
    pool.with { pool.discard_current_connection }
    pool.with { pool.discard_current_connection { others << _1 } }
    pool.with { nil } || pool.reap(idle_seconds: 3600) || pool.reload
    pool.with { nil } || pool.reap(idle_seconds: 0) { others << _1 }
    pool.with { pool.shutdown { others << _1 } }
    expect([closed, others, outcome { pool.checkout }.class]).to eq [[1, 3], [2, 4, 5], SyncPrimitives::StoppedError]
  end

  it "lends again, and closes in its own way, once it is reloaded after a shutdown" do
    pool.with { nil } || pool.shutdown { nil } || pool.reload
    expect([pool.then { _1 }, pool.reload, closed]).to eq [2, nil, [2]]
  end

  it "never lends a new fiber the resource of one that was abandoned" do
    expect(in_child(<<~RUBY)).to eq 0
      pool = ResourcePool.new(size: 50) { [] }
      20.times { Fiber.new { pool.with { |link| (link << :half_a_reply) && Fiber.yield } }.resume }
      Array.new(20) { GC.start || 2000.times.count { Fiber.new { pool.with(&:any?) }.resume } }.sum
    RUBY
  end

  it "closes the second resource when a signal handler borrows while the first is being made" do
    expect(in_child(<<~RUBY)).to eq [2, [1], [1, 2]]
      made, closed, handled = 0, [], Event.new
      pool = ResourcePool.new(size: 1, close: ->(number) { closed << number }) do
        (made += 1).tap { |number| Process.kill("USR1", Process.pid) && handled.wait if number == 1 }
      end
      trap("USR1") { pool.with { handled.set } }
      [pool.with { _1 }, closed.dup, pool.shutdown || closed]
    RUBY
  end

  context "between Ractors" do
    def with_pool(code)
      in_child(<<~RUBY)
        LOG = BlockingQueue.new
        class Link
          def self.call = new
          def initialize = (@home = Ractor.current)
          def own? = @home == Ractor.current
          def close = LOG << own?
        end
        POOL = ResourcePool.new(Link, size: 1, timeout: 30, close: :close)
        #{code}
      RUBY
    end

    it "closes a resource whose place is wanted just as its Ractor ends" do
      expect(with_pool(<<~RUBY)).to eq [true] * 1000
        500.times do
          ractor = Ractor.new(used = Event.new) { |event| POOL.with { 1 } && event.set }
          used.wait && POOL.with { 1 } && result_of(ractor)
        end
        POOL.shutdown
        Array.new(LOG.size) { LOG.pop }
      RUBY
    end

    it "has the owner close an idle resource to make room" do
      expect(with_pool("[POOL.with(&:own?), in_ractor { POOL.with(&:own?) }, LOG.pop]")).to eq [true] * 3
    end

    { "finishes" => "POOL.with { 1 }", "keeps one checked out" => "POOL.checkout && 1",
      "raises" => "Thread.current.report_on_exception = false; POOL.with { 1 } && raise" }.each do |fate, code|
      it "closes the resource of a Ractor that #{fate}, and takes its place back" do
        expect(with_pool("outcome { in_ractor { #{code} } } && [LOG.pop, POOL.with(&:own?)]")).to eq [true, true]
      end
    end

    it "closes another Ractor's resources before shutdown returns" do
      expect(with_pool(<<~RUBY)).to eq [1, true]
        Ractor.new { POOL.with { 1 } && Event.new.wait }
        eventually { POOL.idle == 1 } && POOL.shutdown
        finish_with([LOG.size, LOG.pop])
      RUBY
    end

    it "starts empty in a forked child, and closes none of the parent's" do
      expect(with_pool(<<~RUBY)).to eq [1, false, 1]
        POOL.with { |link| in_fork { [POOL.available, POOL.with { _1.equal?(link) }, POOL.reload || LOG.size] } }
      RUBY
    end

    it "keeps to its size, and mixes up no replies, with sockets under random interrupts", if: RUBY_VERSION >= "4" do
      expect(in_child(<<~RUBY)).to match [be <= 3, 0, 3]
        require "socket"
        server = TCPServer.new("127.0.0.1", 0)
        PORT, OPEN, PEAK, WRONG = server.addr[1], AtomicInteger.new, AtomicInteger.new, AtomicInteger.new
        background { loop { server.accept.then { |peer| background { outcome { peer.each_line { sleep(0.0005) && peer.write(_1) } } && peer.close } } } }
        module Connect
          def self.call = Thread.handle_interrupt(Object => :never) { TCPSocket.new("127.0.0.1", PORT).tap { OPEN.increment.then { |n| PEAK.swap { |peak| [peak, n].max } } } }
        end
        module Close; def self.call(socket) = OPEN.decrement && socket.close; end
        POOL = ResourcePool.new(Connect, size: 3, timeout: 30, close: Close)
        def ask(text) = POOL.with { |socket| socket.write(text) && (socket.gets == text || WRONG.increment) }
        def storm = 100.times { |n| outcome { Timeout.timeout(rand * 0.004 + 1e-4) { ask("\#{rand}\\n") } } }
        require "timeout"
        ractors = Array.new(4) { Ractor.new { storm } }
        Array.new(8) { background { storm } }.each(&:join) && ractors.each(&:join)
        lent = Array.new(3) { Fiber.new { POOL.checkout }.resume }
        [lent.uniq.size, WRONG.value, POOL.size - POOL.available]
      RUBY
    end
  end
end
