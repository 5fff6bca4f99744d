# frozen_string_literal: true

RSpec.describe SyncPrimitives::Event do
  subject(:event) { described_class.new }

  it "stays set until it is reset" do
    expect([event.set?, event.set, event.set?, event.wait, event.reset, event.set?, event.wait(0)])
      .to eq [false, true, true, true, true, false, false]
  end

  it "releases everyone who is waiting, even if reset follows at once" do
    event
    waiters = Array.new(5) { blocked { event.wait } }
    event.set
    event.reset
    expect(waiters.map(&:value)).to all(be(true))
  end
end
