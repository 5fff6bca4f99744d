# frozen_string_literal: true

RSpec.describe SyncPrimitives::DeadlockError do
  let!(:map) { SyncPrimitives::AtomicMap.new }
  let!(:gate) { Queue.new }

  # Holds one key, and asks for the other once the gate opens.
  def crossing(own, other, **options)
    blocked do
      Thread.current.name = own.to_s
      map.compute(own) { gate.pop && map.compute(other, **options) { :through } }
    end
  end

  def open_for(thread)
    gate << true
    eventually { gate.empty? && thread.status != "run" }
  end

  it "names each step of the circle, and the other party goes on" do
    first, second = [crossing(:a, :b), crossing(:b, :a)].each { open_for(_1) }
    expect { second.join }.to raise_error(described_class, 'deadlock; thread "b" waits for the key :a, which ' \
                                                           'thread "a" holds; thread "a" waits for the key :b, ' \
                                                           'which thread "b" holds')
    expect(first.value).to eq :through
  end

  it "is not raised while a timeout will break the circle" do
    first, second = [crossing(:a, :b, timeout: 0.2), crossing(:b, :a)].each { open_for(_1) }
    expect([outcome { first.value }.class, second.value]).to eq [SyncPrimitives::TimeoutError, :through]
  end

  it "leaves a timed wait for the caller's own key with a plain ThreadError" do
    expect(outcome { map.compute(:a) { map.compute(:a, timeout: 0) { 1 } } }.class).to eq ThreadError
  end

  it "is not raised in a crowd that takes turns at one key" do
    Array.new(100) { background { 4.times { map.compute(:a) { |sum| sleep(0.0001) && (sum.to_i + 1) } } } }.each(&:join)
    expect(map[:a]).to eq 400
  end
end
