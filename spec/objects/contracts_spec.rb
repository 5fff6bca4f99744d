# frozen_string_literal: true

[SyncPrimitives::WorkerLocal, SyncPrimitives::ResourcePool, SyncPrimitives::RactorProxy].each do |klass|
  RSpec.describe klass do
    it_behaves_like "a shareable class"
  end
end

RSpec.describe "ResourcePool#with" do
  it_behaves_like "a blocking method", Waits::ResourceWith
end
