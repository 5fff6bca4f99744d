# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicThreadPool do
  it_behaves_like "a shareable class"

  describe "#post" do
    it_behaves_like "a blocking method", Waits::PoolPost
  end

  describe "#submit" do
    it_behaves_like "a blocking method", Waits::PoolSubmit
  end

  describe "#wait_idle" do
    it_behaves_like "a blocking method", Waits::PoolWaitIdle
  end

  describe "#shutdown" do
    it_behaves_like "a blocking method", Waits::PoolShutdown
  end

  describe "#group" do
    it_behaves_like "a blocking method", Waits::GroupWait
  end

  describe "#map" do
    it_behaves_like "a blocking method", Waits::PoolMap
  end
end
