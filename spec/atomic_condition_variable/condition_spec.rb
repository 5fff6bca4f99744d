# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicConditionVariable do
  let!(:condition) { described_class.new }

  it "gives the predicate's first truthy value, or nil on timeout" do
    expect([condition.wait { :found }, condition.wait(timeout: 0.001) { false }]).to eq [:found, nil]
  end

  it "says whether signal woke one, and how many broadcast woke" do
    expect([condition.signal, condition.broadcast]).to eq [false, 0]
    ready = false
    waiters = Array.new(3) { blocked { condition.wait { ready } } }
    ready = true
    expect([condition.signal, waiters.first.value, condition.waiter_count]).to eq [true, true, 2]
    expect([condition.broadcast, waiters.map(&:value)]).to eq [2, [true] * 3]
  end

  it "does not lose a signal that comes while the predicate runs" do
    runs = 0
    expect(condition.wait { (runs += 1) > 1 || (background { condition.signal }.join && false) }).to be true
  end

  it "times out under a stream of signals" do
    expect(condition.wait(timeout: 0.01) { condition.signal && false }).to be_nil
  end

  it "passes a signal on when its waiter is killed, or its predicate raises" do
    ready = false
    killed = blocked { condition.wait { ready } }
    blocked { condition.wait { ready && raise(IOError) } }
    last = blocked { condition.wait { ready } }
    killed.kill
    ready = true
    condition.signal
    expect(last.value).to be true
  end
end
