# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicCache do
  it_behaves_like "a shareable class"

  describe Tours::SmallCache do
    it_behaves_like "a holder of values", store: "holder[:key] = value", fetch: "holder[:key]"
  end

  describe "#fetch" do
    it_behaves_like "a blocking method", Waits::CacheFetch
  end

  describe "#compute" do
    it_behaves_like "a blocking method", Waits::CacheCompute
  end
end
