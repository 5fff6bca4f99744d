# frozen_string_literal: true

RSpec.describe "SyncPrimitives.select" do
  [Waits::SelectQueue, Waits::SelectEvent, Waits::SelectFutures].each do |scenario|
    describe(scenario) { it_behaves_like "a blocking method", scenario }
  end
end
