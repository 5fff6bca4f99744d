# frozen_string_literal: true

RSpec.describe SyncPrimitives::Lazy do
  it_behaves_like "a shareable class"

  describe "#value" do
    it_behaves_like "a blocking method", Waits::LazyValue
  end

  it "runs its block once, on first use, even for nil" do
    runs = 0
    lazy = described_class.new { sleep(0.01) && (runs += 1) && nil }
    expect([lazy.ready?, runs]).to eq [false, 0]
    expect([Array.new(4) { background { lazy.value } }.map(&:value), lazy.ready?, runs]).to eq [[nil] * 4, true, 1]
  end

  it "gives the block's error to its caller, and lets the next caller run it again" do
    results = Queue.new
    lazy = described_class.new { Integer(results.pop) }
    first, second = Array.new(2) { blocked { lazy.value } }
    results << "one" << "2"
    expect([outcome { first.value }.class, second.value]).to eq [ArgumentError, 2]
  end

  it "needs a block, and one that does not ask for its own value" do
    lazy = described_class.new { lazy.value }
    expect { described_class.new }.to raise_error(ArgumentError, /needs a block/)
    expect { lazy.value }.to raise_error(ThreadError)
  end

  it "lets go of its block" do
    expect(in_child(<<~RUBY)).to eq [0, 1]
      Large = Class.new
      def holding(large) = Lazy.new { large && 1 }
      lazy = Thread.new { holding(Large.new).tap(&:value) }.value
      [survivors(Large), lazy.value]
    RUBY
  end

  it "runs a closure in the home for another Ractor, and shares its value only then" do
    expect(in_child(<<~RUBY)).to eq [false, [[true], [true]], true]
      EARLY, LATE = Array.new(2) { Lazy.new { [Ractor.current == Ractor.main] } }
      [EARLY.value.frozen?, in_ractor { [EARLY.value, LATE.value] }, EARLY.value.frozen?]
    RUBY
  end

  it "gives another Ractor the block's error, a timeout, or the reason why the value cannot cross" do
    expect(in_child(<<~RUBY)).to eq [IOError, SyncPrimitives::TimeoutError, Ractor::IsolationError]
      lazies = [Lazy.new { raise IOError }, Lazy.new { sleep }, Lazy.new { Mutex.new }].freeze
      in_ractor(lazies) { |all| all.zip([nil, 0.01, nil]).map { |lazy, timeout| outcome { lazy.value(timeout:) }.class } }
    RUBY
  end
end
