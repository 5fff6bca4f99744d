# frozen_string_literal: true

RSpec.describe SyncPrimitives::Atom do
  it_behaves_like "a shareable class"

  describe "#wait_until" do
    it_behaves_like "a blocking method", Waits::AtomWaitUntil
  end
end
