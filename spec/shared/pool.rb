# frozen_string_literal: true

RSpec.shared_examples "a pool" do
  short_name = described_class.name.split("::").last

  # Jobs are written in nil's scope so that, on any Ruby, they can be isolated. They use constants.
  define_method(:with_pool) do |code, options = "size: 2", before: ""|
    in_child(<<~RUBY)
      def job(&block) = Ractor.make_shareable(block)
      GATE = Waits::Gate.new
      LOG = BlockingQueue.new
      def logged = Array.new(LOG.size) { LOG.pop }
      def occupy(count) = count.times { POOL << GATE }.then { eventually { GATE.waiting == count } }
      #{before}
      POOL = #{described_class}.new(#{options})
      nil.instance_eval do
        #{code}
      end
    RUBY
  end

  it_behaves_like "a count", "size", ->(size) { described_class.new(size:) }

  it "refuses bad options, by name" do
    { size: 10_001, name: :symbol, on_error: 1, max_queue: 0 }.each do |option, bad|
      expect { described_class.new(size: 1, option => bad) }.to raise_error(ArgumentError, /\A#{option} must/)
    end
    expect { described_class.new(size: 1, name: "a\0b") }.to raise_error(ArgumentError, /\Aname must/)
  end

  it "names its workers" do
    expect(with_pool(<<~RUBY, "size: 2, name: 'mail'")).to eq([0, 1].map { "#{short_name} thread #{_1} for mail" })
      2.times { POOL << job { LOG << Thread.current.name; GATE.call } }
      [LOG.pop, LOG.pop].sort
    RUBY
  end

  it "starts jobs in order, and finishes them before shutdown returns" do
    expect(with_pool(<<~RUBY, "size: 1")).to eq [true, [*0...100], 0, true, true]
      100.times { |index| POOL.submit(index) { LOG << _1 } }
      [POOL.shutdown, logged, POOL.size, POOL.shutdown?, POOL.shutdown]
    RUBY
  end

  it "counts workers, waiting jobs and running jobs, and holds max_queue" do
    expect(with_pool(<<~RUBY, "size: 2, max_queue: 1")).to eq [true, false, 2, 1, 2, true, 0]
      occupy(2)
      [POOL.post(GATE), POOL.post(GATE, timeout: 0), POOL.size, POOL.queue_size, POOL.active_count,
       GATE.open && POOL.wait_idle, POOL.active_count]
    RUBY
  end

  it "refuses jobs after shutdown, even from a submitter that was blocked" do
    errors = with_pool(<<~RUBY, "size: 1, max_queue: 1")
      occupy(1)
      POOL << GATE
      submitter = blocked { POOL << GATE }
      POOL.shutdown(timeout: 0)
      [outcome { submitter.join }, outcome { POOL.post(GATE) }, outcome { POOL.submit(GATE) }]
    RUBY
    expect(errors).to all(be_a(described_class::EnqueuedWorkAfterShutdownError).and(be_a(described_class::Error)))
    expect(errors.map(&:message)).to all(eq("cannot queue work after shutdown"))
  end

  it "runs or refuses each job when shutdown races with submitters" do
    accepted, ran = with_pool(<<~RUBY, "size: 4")
      counter = job { LOG << 1 }
      others = Array.new(3) { background { (1..).find { outcome { Thread.pass || POOL << counter } != POOL } - 1 } }
      10_000.times { POOL << counter }
      POOL.shutdown
      [others.sum(&:value) + 10_000, LOG.size]
    RUBY
    expect(ran).to eq accepted
  end

  it "can be shut down from its own jobs, and from on_error" do
    expect(with_pool(<<~RUBY, "size: 3, on_error: ->(_) { LOG << POOL.shutdown }")).to eq [true, [true] * 3]
      2.times { POOL << job { GATE.call; LOG << POOL.shutdown } }
      POOL << job { GATE.call; raise "failed" }
      GATE.open
      [POOL.shutdown, logged]
    RUBY
  end

  it "does not let a job wait for ever for it to be idle" do
    expect(with_pool("POOL.submit { POOL.wait_idle }.tap(&:wait).error")).to be_a ThreadError
  end

  it_behaves_like "a pool that survives its jobs"
  it_behaves_like "a pool with futures"
  it_behaves_like "a pool with options"
  it_behaves_like "a pool with timers"
  it_behaves_like "a pool that maps"
  it_behaves_like "a pool whose jobs can be stopped"
  it_behaves_like "a pool that does not deadlock on itself"
end
