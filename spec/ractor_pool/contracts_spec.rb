# frozen_string_literal: true

RSpec.describe SyncPrimitives::RactorPool do
  it_behaves_like "a shareable class"
end
