# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicMap do
  it_behaves_like "a shareable class"
  it_behaves_like "a holder of values", store: "holder[:key] = value", fetch: "holder[:key]"
  it_behaves_like "a collection", add: ->(map, item) { map[item] = 1 }

  describe "#compute" do
    it_behaves_like "a blocking method", Waits::MapCompute
  end

  describe "#compute_if_absent" do
    it_behaves_like "a blocking method", Waits::MapComputeIfAbsent
  end
end
