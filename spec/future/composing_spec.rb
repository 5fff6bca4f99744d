# frozen_string_literal: true

require "objspace"

RSpec.describe SyncPrimitives::Future, "composed" do
  let!(:sources) { Array.new(3) { described_class.new } }
  let(:source) { sources.first }
  let(:error) { IOError.new("lost") }

  it "names its state, and a rejection's class" do
    sources.zip([[:fulfill, 1], [:reject, error], [:cancel]]) { |future, call| future.public_send(*call) }
    expect(sources.map { [_1.fulfilled?, _1.rejected?, _1.cancelled?].index(true) }).to eq [0, 1, 2]
    expect(sources[1].inspect).to eq "#<SyncPrimitives::Future state=rejected error=IOError>"
  end

  it "refuses bad input" do
    expect { described_class.new { 1 } }.to raise_error(ArgumentError, /submit/)
    %i[on_settled and_then recover].each { |name| expect { source.send(name) }.to raise_error(/#{name} needs a block/) }
    expect { source.recover("IOError") { 1 } }.to raise_error(ArgumentError, /classes/)
    [[:all, [1]], [:any, []], [:each_settled, source]].each do |call|
      expect { described_class.send(*call) }.to raise_error(ArgumentError, /futures/)
    end
  end

  it "runs each on_settled block once and in order, whatever another raises" do
    seen = []
    source.on_settled { seen << _1.value }.on_settled { raise error }.on_settled { seen << 2 }
    expect { source.fulfill(1) }.to output(/on_settled rescued:\n.*lost/).to_stderr
    source.on_settled { seen << 3 }.fulfill(9)
    expect(seen).to eq [1, 2, 3]
  end

  it "settles every derived future when the thread that runs a block is killed" do
    derived = [source.and_then { sleep }.and_then { 1 }, source.and_then(&:succ)]
    blocked { source.fulfill(1) }.kill.join
    expect(derived.map(&:state)).to eq %i[cancelled fulfilled]
  end

  it "passes a value, an error or a cancellation down a chain" do
    chains = sources.map { |future| future.and_then(&:succ).and_then { [_1] } }
    sources.zip([[:fulfill, 1], [:reject, error], [:cancel]]) { |future, call| future.public_send(*call) }
    expect([chains[0].value, chains[1].error, chains[2].state]).to match [[2], be(error), :cancelled]
    expect(source.and_then { raise Exception, "bare" }.error.message).to eq "bare" # rubocop:disable Lint/RaiseException
  end

  it "follows a future that a block returns, but not itself" do
    derived = source.and_then { sources[1] }
    circular = source.and_then { circular }
    source.fulfill(1)
    expect([derived.state, sources[1].fulfill(2) && derived.value]).to eq [:pending, 2]
    expect(circular.error).to be_a ThreadError
  end

  it "recovers only from the classes given" do
    source.reject(error)
    expect([source.recover(&:message).value, source.recover(KeyError, IOError) { 1 }.value]).to eq ["lost", 1]
    expect(source.recover(KeyError) { 1 }.error).to be error
    sources[1].reject(SystemExit.new) && sources[2].cancel
    expect(sources.drop(1).map { |future| future.recover { 1 }.state }).to eq %i[rejected cancelled]
  end

  it "gathers all the values in order, or the first failure" do
    all, failing = [sources.first(2), sources].map { described_class.all(_1) }
    sources[2].reject(error)
    expect([failing.error, sources[1].fulfill(2) && all.state, source.fulfill(1) && all.value])
      .to eq [error, :pending, [1, 2]]
    expect(described_class.all([]).value).to eq []
  end

  it "takes the first value of any, or else the first error" do
    any, failing = [sources, sources.first(2)].map { described_class.any(_1) }
    sources[1].reject(error) && source.reject(KeyError.new)
    expect([failing.error, any.state, sources[2].fulfill(3) && any.value]).to eq [error, :pending, 3]
  end

  it "yields each as it settles, under one deadline" do
    seen = []
    sources[2].fulfill(2)
    expect { described_class.each_settled(sources, timeout: 0.02) { (seen << _1.value) && source.fulfill(0) } }
      .to raise_error(SyncPrimitives::TimeoutError)
    expect([seen, described_class.each_settled(sources).size]).to eq [[2, 0], 3]
  end

  it "leaves a source that is still pending as it was" do
    before = ObjectSpace.memsize_of(source)
    sources[1].fulfill(1)
    100.times do
      described_class.any(sources).value && described_class.each_settled(sources).first
      [source.and_then { 1 }, described_class.all(sources)].each(&:cancel)
    end
    expect([ObjectSpace.memsize_of(source), source.state]).to eq [before, :pending]
  end

  {
    "and_then" => ->(future) { future.and_then(&:itself) },
    "all" => ->(future) { SyncPrimitives::Future.any([future]) },
    "followed futures" => ->(future) { SyncPrimitives::Future.all([]).and_then { future } }
  }.each do |kind, link|
    it "settles a chain of 100,000 links of #{kind}" do
      last = 100_000.times.inject(source) { |future, _| link.call(future) }
      expect(source.fulfill(1) && last.value).to eq 1
    end
  end

  it "keeps a block that only its source holds, and lets it go afterwards" do
    expect(in_child(<<~RUBY)).to eq [1, "kept", 0]
      Large = Struct.new(:text)
      def holding(source, large) = source.and_then { $seen = large.text }
      source = Future.new
      4.times { GC.start }
      Thread.new { holding(source, Large.new("kept")) && nil }.join
      compact_heap
      [survivors(Large), Thread.new { source.fulfill(1) }.join && $seen, survivors(Large)]
    RUBY
  end

  it "runs a block in the Ractor that gave it, and does not make the settler wait" do
    expect(in_child(<<~RUBY)).to eq [true, [true, [1]]]
      source, gate = Future.new, Event.new
      derived = source.and_then { |value| gate.wait && [Ractor.current == Ractor.main, value] }
      [in_ractor(source) { |its| its.fulfill([1]) }, gate.set && derived.value]
    RUBY
  end

  it "settles the derived futures of a Ractor that has ended" do
    expect(in_child(<<~RUBY)).to eq [Ractor::IsolationError, [1]]
      source = Future.new
      chained, all = in_ractor(source) { |its| [20_000.times.inject(its) { |last, _| last.and_then { 1 } }, Future.all([its])] }
      eventually { Ractor.count == 1 }
      [source.fulfill(1) && chained.error.class, all.value]
    RUBY
  end

  it "settles, in a forked child, what was derived from the parent's jobs, and goes on with the rest" do
    expect(in_child(<<~RUBY)).to eq [:rejected, SyncPrimitives::CancelledError, 2]
      job, manual = AtomicThreadPool.new(size: 1).submit { sleep }, Future.new
      all, recovered, chained = Future.all([job.and_then { 1 }, manual]), job.recover(&:class), manual.and_then(&:succ)
      in_fork { [all.state, recovered.value, manual.fulfill(1) && chained.value] }
    RUBY
  end

  it "catches up in a forked child although the first look is interrupted" do
    expect(in_child(<<~RUBY)).to eq 2
      require "timeout"
      pool = AtomicThreadPool.new(size: 2)
      any = Future.any([pool.submit { sleep }.recover { sleep }, pool.submit { sleep }.recover { 2 }])
      in_fork { outcome { Timeout.timeout(0.02) { any.value } } && any.value }
    RUBY
  end
end
