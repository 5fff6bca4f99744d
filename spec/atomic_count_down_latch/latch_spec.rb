# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicCountDownLatch do
  it_behaves_like "a count", "count", ->(count) { described_class.new(count) }
  it_behaves_like "a count", "by", ->(by) { described_class.new(1).count_down(by) }
  it_behaves_like "an object with an action", trigger: "object.count_down"

  it "counts exactly, and never below zero" do
    latch = described_class.new((2**62) - 1)
    expect([latch.count_down, latch.count_down((2**62) - 5), latch.count_down(9), latch.count])
      .to eq [(2**62) - 2, 3, 0, 0]
  end

  it "raises at zero from count_down, and gives nil from try_count_down" do
    latch = described_class.new(1)
    expect([latch.try_count_down, latch.try_count_down]).to eq [0, nil]
    expect { latch.count_down }.to raise_error(described_class::AlreadyCountedDownError, "already counted down to zero")
    expect(described_class::AlreadyCountedDownError.ancestors)
      .to include(described_class::Error, SyncPrimitives::Error, StandardError)
  end

  it "takes its timeout as the first argument too, but not twice" do
    latch = described_class.new(1)
    expect([latch.wait(0.001), latch.await(0)]).to eq [false, :timeout]
    expect { latch.wait(1, timeout: 1) }.to raise_error(ArgumentError, /timeout/)
    expect { latch.wait(time: 1) }.to raise_error(ArgumentError, "unknown keyword: :time")
    expect { latch.wait("1") }.to raise_error(TypeError, /timeout/)
  end

  it "runs the action once, before any wait returns" do
    gate = Queue.new
    latch = described_class.new(1) { gate.pop }
    waiter = blocked { latch.wait }
    counter = blocked { latch.count_down }
    expect([latch.count, latch.wait(0), latch.try_count_down, waiter.alive?]).to eq [0, false, nil, true]
    gate << :go
    expect([waiter.value, counter.value]).to eq [true, 0]
  end

  it "releases the waiters when the action raises, or its thread is killed" do
    raising = described_class.new(1) { raise IOError }
    sleeping = described_class.new(1) { sleep }
    waiters = [raising, sleeping].map { |latch| blocked { latch.wait } }
    expect { raising.count_down }.to raise_error(IOError)
    blocked { sleeping.count_down }.kill
    expect(waiters.map(&:value)).to eq [true, true]
  end

  it "lets the action call back into the latch" do
    seen = nil
    latch = described_class.new(1) { seen = [latch.count, latch.try_count_down, latch.wait] }
    latch.count_down
    expect(seen).to eq [0, nil, true]
  end

  it "opens in a child that was forked while the action ran" do
    expect(in_child(<<~RUBY)).to be true
      latch = AtomicCountDownLatch.new(1) { sleep }
      blocked { latch.count_down }
      in_fork { latch.wait }
    RUBY
  end

  describe "#stop" do
    it "fails present and later waits, and count_down" do
      latch = described_class.new(2)
      waiter = blocked { latch.wait }
      latch.stop
      [-> { waiter.join }, -> { latch.await(0) }, -> { latch.count_down }, -> { latch.try_count_down }].each do |call|
        expect(&call).to raise_error(SyncPrimitives::StoppedError)
      end
      expect([latch.stopped?, latch.count]).to eq [true, 2]
    end

    it "leaves an open latch open" do
      latch = described_class.new(1).tap(&:count_down).stop
      expect([latch.stopped?, latch.wait]).to eq [false, true]
    end
  end
end
