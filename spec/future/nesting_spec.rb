# frozen_string_literal: true

RSpec.describe SyncPrimitives::Future, "with callbacks that lead to more" do
  def settled(value) = described_class.new.tap { _1.fulfill(value) }

  it "settles a relay of any length" do
    futures = Array.new(20_000) { described_class.new }
    futures.each_cons(2) { |future, after| future.on_settled { after.fulfill(_1.value + 1) } }
    background { futures.first.fulfill(1) }.join
    expect(futures.last.value(0)).to eq 20_000
  end

  it "loops through settled futures without growing the stack" do
    walk = ->(n) { settled(n).and_then { _1 == 100_000 ? _1 : walk.call(_1 + 1) } }
    expect(walk.call(0).value(0)).to eq 100_000
  end

  it "runs what it has put off before a callback waits" do
    nest = ->(n) { settled(n).and_then { _1 == 40 ? 0 : nest.call(_1 + 1).value + 1 } }
    expect(nest.call(0).value(0)).to eq 40
  end

  it "keeps nothing of the steps that a loop has passed" do
    expect(in_child(<<~RUBY)).to match [be < 50, 5000]
      walk = ->(n) { ($step = Future.new).and_then { n == 5000 ? n : walk.call(n + 1) } }
      result = walk.call(0)
      5000.times { $step.fulfill(nil) }
      [survivors(Future), $step.fulfill(nil) && result.value]
    RUBY
  end

  context "when a step of such a loop is kept" do
    let(:sources) { Array.new(5) { described_class.new } }
    let(:steps) { [] }

    before do
      walk = ->(n) { steps[n] = sources[n].and_then { n == 4 ? :end : walk.call(n + 1) } }
      walk.call(0)
      sources.first(4).each { _1.fulfill(nil) }
    end

    it "settles with the loop, whether it is looked at before or after" do
      waiter = blocked { steps[3].value }
      sources.last.fulfill(nil)
      expect([waiter.value, steps[1].cancel, *steps.map { _1.value(0) }]).to eq [:end, false, *[:end] * 5]
    end

    it "passes its own cancellation on to the steps before it" do
      steps[2].cancel
      expect(steps.map(&:state)).to eq %i[cancelled cancelled cancelled pending pending]
    end
  end

  it "rejects futures that follow each other in a circle" do
    source = described_class.new
    circle = Array.new(3) { |index| source.and_then { circle[index - 1].and_then(&:itself) } }
    waiter = blocked { circle.first.value }
    source.fulfill(1)
    expect([outcome { waiter.value }, *circle.map(&:error)]).to all(be_a(SyncPrimitives::DeadlockError))
  end

  it "starts no callback once the process is ending" do
    child = run_script(<<~RUBY)
      pool, done = AtomicThreadPool.new(size: 2), BlockingQueue.new(max: 4)
      20.times { pool.submit { sleep 0.001 }.on_settled { done << _1 }.on_settled { done << _1 } }
      done.pop && eventually { done.num_waiting == 2 } && exit(4)
    RUBY
    expect([child.status.exitstatus, child.stderr]).to eq [4, ""]
  end

  it "lets the callback of a killed worker's job be interrupted" do
    pool = SyncPrimitives::AtomicThreadPool.new(size: 1)
    gate = Queue.new
    errors = Queue.new
    pool.submit { gate.pop && Thread.exit }.on_settled { errors << outcome { Timeout.timeout(0.01) { sleep } } }
    expect([(gate << true) && errors.pop.class, pool.shutdown]).to eq [Timeout::Error, true]
  end
end
