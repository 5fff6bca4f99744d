# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicBoolean do
  subject(:flag) { described_class.new }

  it "starts false, and returns the new value from each change" do
    expect([flag.value, flag.false?, flag.make_true, flag.make_true, flag.true?, flag.toggle, flag.make_false])
      .to eq [false, true, true, true, true, false, false]
  end

  it "compares and sets" do
    expect([flag.compare_and_set(true, false), flag.compare_and_set(false, true), flag.value]).to eq [false, true, true]
  end

  it "takes only true and false" do
    [-> { described_class.new(nil) }, -> { flag.value = 1 }, -> { flag.compare_and_set(false, "true") }]
      .each { |call| expect(&call).to raise_error(ArgumentError, /must be true or false/) }
    expect(flag.value).to be false
  end
end
