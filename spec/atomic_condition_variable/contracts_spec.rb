# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicConditionVariable do
  it_behaves_like "a shareable class"

  describe "#wait" do
    it_behaves_like "a blocking method", Waits::ConditionWait
  end
end
