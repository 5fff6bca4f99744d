# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicInteger do
  max = (2**63) - 1

  it "starts at zero, and returns the new value from each step" do
    integer = described_class.new
    expect([integer.increment, integer.increment(5), integer.decrement, integer.decrement(-2), integer.swap { _1 * 2 }])
      .to eq [1, 6, 5, 7, 14]
  end

  it "compares and exchanges by value, over the whole range" do
    integer = described_class.new(max)
    expect([integer.compare_and_set(1, 2), integer.compare_and_set(max, -max - 1), integer.exchange(0)])
      .to eq [false, true, -max - 1]
  end

  it "steps by one across zero and across the limits of a Fixnum" do
    [-(2**62), -(2**30), 0, 2**30, 2**62].each do |edge|
      integer = described_class.new(edge - 2)
      expect(Array.new(4) { integer.increment } + Array.new(4) { integer.decrement })
        .to eq([-1, 0, 1, 2, 1, 0, -1, -2].map { edge + _1 })
    end
  end

  it "raises RangeError on overflow, and keeps its value" do
    integer = described_class.new(max)
    [-> { integer.increment }, -> { integer.decrement(-1) }, -> { integer.value = max + 1 },
     -> { integer.swap(&:succ) }, -> { described_class.new(-max - 1).decrement }]
      .each { |call| expect(&call).to raise_error(RangeError) }
    expect(integer.value).to eq max
  end

  it "raises TypeError for anything but an Integer, and keeps its value" do
    integer = described_class.new(1)
    [-> { integer.increment(1.0) }, -> { integer.exchange(nil) }, -> { integer.swap { "2" } },
     -> { integer.compare_and_set(1, 2.0) }, -> { described_class.new("1") }]
      .each { |call| expect(&call).to raise_error(TypeError, /must be an Integer/) }
    expect(integer.value).to eq 1
  end

  it "loses no increment between Ractors" do
    expect(in_child(<<~RUBY)).to eq 400_000
      integer = AtomicInteger.new
      Array.new(4) { Ractor.new(integer) { |its| 100_000.times { its.increment } } }.each { result_of(_1) }
      integer.value
    RUBY
  end
end
