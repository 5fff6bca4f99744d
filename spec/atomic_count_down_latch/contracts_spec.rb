# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicCountDownLatch do
  it_behaves_like "a shareable class"

  describe "#wait" do
    it_behaves_like "a blocking method", Waits::LatchWait
  end

  describe "#await" do
    it_behaves_like "a blocking method", Waits::LatchAwait
  end
end
