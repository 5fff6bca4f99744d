# frozen_string_literal: true

RSpec.describe SyncPrimitives::CyclicBarrier do
  it_behaves_like "a count", "parties", ->(parties) { described_class.new(parties) }
  it_behaves_like "an object with an action", trigger: "object.wait"

  it "runs a closure once a round for two Ractors" do
    expect(in_child(<<~RUBY)).to eq [100, [[:fulfilled], [:fulfilled]]]
      rounds = 0
      barrier = CyclicBarrier.new(2) { rounds += 1 }
      outcomes = Array.new(2) { Ractor.new(barrier) { |its| Array.new(100) { its.await }.uniq } }.map { result_of(_1) }
      [rounds, outcomes]
    RUBY
  end

  it "loses no arrival when parties come straight back for 100,000 rounds" do
    rounds = 0
    barrier = described_class.new(2) { rounds += 1 }
    parties = Array.new(2) { background { 100_000.times.count { barrier.wait } } }
    expect([parties.map(&:value), rounds]).to eq [[100_000, 100_000], 100_000]
  end

  it "puts surplus arrivals in the next round, and runs one action at a time" do
    gate = Queue.new
    barrier = described_class.new(2) { gate.pop }
    parties = Array.new(5) { blocked { barrier.wait } }
    expect(gate.num_waiting).to eq 1
    2.times { gate << :go }
    expect(parties.first(4).map(&:value)).to all(be(true))
    expect([barrier.number_waiting, parties.last.alive?]).to eq [1, true]
  end

  {
    "times out" => ->(barrier) { barrier.wait(0.001) },
    "is interrupted" => ->(barrier) { Helpers.blocked { barrier.wait }.raise(Helpers::Poke) },
    "is killed" => ->(barrier) { Helpers.blocked { barrier.wait }.kill }
  }.each do |fate, party|
    it "breaks when a party #{fate}" do
      barrier = described_class.new(3)
      waiter = blocked { barrier.await }
      party.call(barrier)
      expect([waiter.value, barrier.broken?, barrier.await]).to eq [:broken, true, :broken]
    end
  end

  it "breaks when the action raises, and gives the last party the error" do
    barrier = described_class.new(2) { raise IOError }
    waiter = blocked { barrier.wait }
    expect { barrier.wait }.to raise_error(IOError)
    expect([waiter.value, barrier.broken?]).to eq [false, true]
  end

  it "gives the whole round one outcome when a party leaves during the action" do
    waiter = nil
    barrier = described_class.new(3) { waiter.kill.join }
    waiter, other = Array.new(2) { blocked { barrier.wait } }
    expect([barrier.wait, other.value]).to eq [false, false]
  end

  it "does not break when a party is interrupted after its round was fulfilled" do
    barrier = described_class.new(2)
    waiter = blocked { Thread.handle_interrupt(Object => :on_blocking) { barrier.wait } }
    expect(barrier.wait).to be true
    waiter.kill.join
    expect(barrier).not_to be_broken
  end

  it "lets the action call back, but not wait for ever" do
    seen = nil
    barrier = described_class.new(1) { seen = [barrier.parties, outcome { barrier.wait }.class] }
    expect([barrier.wait, seen]).to eq [true, [1, ThreadError]]
  end

  it "fails the present waiters on reset, and is then whole" do
    barrier = described_class.new(2)
    waiter = blocked { barrier.await }
    barrier.reset
    expect([waiter.value, barrier.broken?, barrier.number_waiting]).to eq [:broken, false, 0]
  end

  it "stays broken after stop" do
    barrier = described_class.new(2)
    waiter = blocked { barrier.await }
    barrier.stop
    expect { barrier.reset }.to raise_error(SyncPrimitives::StoppedError)
    expect([waiter.value, barrier.broken?, barrier.stopped?, barrier.await]).to eq [:broken, true, true, :broken]
  end
end
