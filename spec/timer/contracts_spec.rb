# frozen_string_literal: true

RSpec.describe SyncPrimitives::Timer do
  it_behaves_like "a shareable class"
end
