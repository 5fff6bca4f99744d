# frozen_string_literal: true

RSpec.describe SyncPrimitives::Semaphore do
  it_behaves_like "a count", "n", ->(count) { described_class.new(1).acquire(count) }
  it_behaves_like "a count", "n", ->(count) { described_class.new(1).release(count) }

  it "starts at zero or more" do
    expect(described_class.new(0).available_permits).to eq 0
    expect { described_class.new(-1) }.to raise_error(ArgumentError, /permits/)
  end

  it "takes several permits together or not at all" do
    semaphore = described_class.new(3)
    expect([semaphore.try_acquire(2), semaphore.try_acquire(2), semaphore.available_permits]).to eq [true, false, 1]
  end

  it "refuses a release that would overflow" do
    semaphore = described_class.new((2**62) - 1)
    expect { semaphore.release }.to raise_error(RangeError)
    expect(semaphore.available_permits).to eq (2**62) - 1
  end

  it "gives a block's value, or nil on timeout" do
    semaphore = described_class.new(1)
    expect([semaphore.acquire { semaphore.available_permits }, semaphore.acquire(2, timeout: 0) { 1 }]).to eq [0, nil]
  end

  it "takes the permits back however the block ends" do
    semaphore = described_class.new(2)
    expect { semaphore.acquire(2) { raise IOError } }.to raise_error(IOError)
    semaphore.acquire(2) { break }
    blocked { semaphore.acquire(2) { sleep } }.kill.join
    expect(semaphore.available_permits).to eq 2
  end

  it "serves the first to come, and lets no smaller request overtake" do
    semaphore = described_class.new(0)
    large, small = [2, 1].map { |count| blocked { semaphore.acquire(count) } }
    semaphore.release
    expect([semaphore.try_acquire, semaphore.number_waiting]).to eq [false, 2]
    semaphore.release
    expect([large.value, semaphore.number_waiting, small.alive?]).to eq [true, 1, true]
  end

  it "keeps a waiter's turn through Thread#wakeup" do
    semaphore = described_class.new(1)
    large, small = [2, 1].map { |count| blocked { semaphore.acquire(count) } }
    large.wakeup.join(0.01)
    semaphore.release
    expect([large.join(5)&.value, small.alive?]).to eq [true, true]
  end

  it "serves those behind a waiter that gives up" do
    semaphore = described_class.new(1)
    large, small = [2, 1].map { |count| blocked { semaphore.acquire(count) } }
    large.kill
    expect(small.value).to be true
  end

  it "passes on a permit that was handed to a killed waiter" do
    semaphore = described_class.new(0)
    first, second = Array.new(2) { blocked { semaphore.acquire } }
    first.kill
    semaphore.release
    expect([second.value, first.value, semaphore.available_permits]).to eq [true, nil, 0]
  end
end
