# frozen_string_literal: true

require "set"

RSpec.describe SyncPrimitives::AtomicSet do
  it_behaves_like "a shareable class"
  it_behaves_like "a collection", add: ->(set, item) { set << item }

  it "gives the results of a Set" do
    random = Random.new(1)
    sets = [described_class, Set].map { |kind| kind.new([nil, "a", nil]) }
    2000.times do
      item = [nil, false, +"a", [1], CollidingKey.new(random.rand(9))].sample(random:)
      call = [[%i[add << add? delete delete? include?].sample(random:), item], [%i[size empty? to_a].sample(random:)]]
             .sample(random:)
      ours, theirs = sets.map { |set| set.public_send(*call).then { _1.equal?(set) ? :self : _1 } }
      expect([call, ours]).to eq [call, theirs]
    end
  end

  it "refuses items that are not Enumerable" do
    expect { described_class.new(1) }.to raise_error(ArgumentError, /items/)
  end

  it "lets one of many racing callers add each item" do
    expect(in_child(<<~RUBY)).to eq 20_000
      set = AtomicSet.new
      Array.new(3) { Ractor.new(set) { |its| 20_000.times.count { its.add?("page \#{_1}") } } }.sum { result_of(_1) }
    RUBY
  end
end
