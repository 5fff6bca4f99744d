# frozen_string_literal: true

RSpec.describe SyncPrimitives::Semaphore do
  it_behaves_like "a shareable class"

  describe "#acquire" do
    it_behaves_like "a blocking method", Waits::SemaphoreAcquire
  end
end
