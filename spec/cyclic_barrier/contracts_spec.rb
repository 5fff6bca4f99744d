# frozen_string_literal: true

RSpec.describe SyncPrimitives::CyclicBarrier do
  it_behaves_like "a shareable class"

  describe "#wait" do
    it_behaves_like "a blocking method", Waits::BarrierWait
  end

  describe "#await" do
    it_behaves_like "a blocking method", Waits::BarrierAwait
  end
end
