# frozen_string_literal: true

RSpec.describe SyncPrimitives::Future do
  it_behaves_like "a shareable class"

  describe "#wait" do
    it_behaves_like "a blocking method", Waits::FutureWait
  end

  describe "#value" do
    it_behaves_like "a blocking method", Waits::FutureValue
  end

  describe "a derived future's wait" do
    it_behaves_like "a blocking method", Waits::FutureChained
  end

  describe ".each_settled" do
    it_behaves_like "a blocking method", Waits::FutureEachSettled
  end
end
