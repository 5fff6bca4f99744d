# frozen_string_literal: true

RSpec.describe SyncPrimitives::BlockingQueue do
  it_behaves_like "a shareable class"

  describe "#pop" do
    it_behaves_like "a blocking method", Waits::QueuePop
  end

  describe "#push" do
    it_behaves_like "a blocking method", Waits::QueuePush
  end
end
