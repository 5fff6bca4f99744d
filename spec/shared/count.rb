# frozen_string_literal: true

RSpec.shared_examples "a count" do |name, build|
  it "is a positive Integer" do
    [0, -1, -(2**70), 1.0, "1", nil].each do |bad|
      expect { build.call(bad) }.to raise_error(ArgumentError, "#{name} must be a positive Integer")
    end
  end

  it "is at most 2**62 - 1" do
    [2**62, 2**64].each { |bad| expect { build.call(bad) }.to raise_error(RangeError, /#{name}/) }
  end
end
