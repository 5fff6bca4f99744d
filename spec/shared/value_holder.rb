# frozen_string_literal: true

# +store+ and +fetch+ are Ruby code on the variables +holder+ and +value+.
RSpec.shared_examples "a holder of values" do |store:, fetch:|
  define_method(:with_holder) do |code|
    in_child(<<~RUBY)
      def store(holder, value) = (#{store}) && holder
      def fetch(holder) = #{fetch}
      def build = #{described_class}.new
      #{code}
    RUBY
  end

  it "holds the home's value as it is, even while other Ractors exist" do
    expect(with_holder(<<~RUBY)).to eq [true, false]
      in_ractor { 1 }
      value = [+"a"]
      [fetch(store(build, value)).equal?(value), value.frozen?]
    RUBY
  end

  it "has the home make a value shareable when another Ractor first needs it" do
    expect(with_holder(<<~RUBY)).to eq [[true, ["a"]], true]
      holder = store(build, value = [+"a"])
      [in_ractor(holder) { |its| fetch(its).then { [Ractor.shareable?(_1), _1] } }, value.first.frozen?]
    RUBY
  end

  it "does so when its home is not the main Ractor" do
    expect(with_holder(<<~RUBY)).to eq ["a"]
      Ractor.new(box = Future.new) { |its| its.fulfill(store(build, [+"a"])) && sleep }
      fetch(box.value)
    RUBY
  end

  it "makes another Ractor's value shareable, so that its owner can no longer change it" do
    expect(with_holder(<<~RUBY)).to eq ["FrozenError", [1]]
      holder = build
      [in_ractor(holder) { |its| store(its, list = [1]) && outcome { list << 2 }.class.name }, fetch(holder)]
    RUBY
  end

  it "refuses another Ractor's value that cannot be made shareable" do
    expect(with_holder(<<~RUBY)).to match [/IsolationError: this Thread::Mutex .*make_shareable/, 1]
      holder = build
      [in_ractor(holder) { |its| outcome { store(its, Mutex.new) }.then { "\#{_1.class}: \#{_1.message}" } },
       fetch(store(holder, 1))]
    RUBY
  end

  it "keeps, unfrozen, a value of the home's that cannot be made shareable" do
    expect(with_holder(<<~RUBY)).to match [/IsolationError: this Hash .*make_shareable/, true, false]
      holder = store(build, value = { lock: Mutex.new })
      [in_ractor(holder) { |its| outcome { fetch(its) }.then { "\#{_1.class}: \#{_1.message}" } },
       fetch(holder).equal?(value), value.frozen?]
    RUBY
  end

  it "refuses an unshareable value whose home has ended, but not a frozen one" do
    expect(with_holder(<<~RUBY)).to match [/IsolationError: an unshareable Array .*make_shareable/, "frozen", 2**70]
      holders = in_ractor { [[], "frozen".dup.freeze, 2**70].map { store(build, _1) } }
      eventually { Ractor.count == 1 }
      [outcome { fetch(holders[0]) }.then { "\#{_1.class}: \#{_1.message}" }, fetch(holders[1]), fetch(holders[2])]
    RUBY
  end

  it "is inspected from another Ractor without sharing or showing the value" do
    expect(with_holder(<<~RUBY)).to eq [false, false]
      holder = store(build, value = [:secret])
      [in_ractor(holder) { |its| its.inspect.include?("secret") }, value.frozen?]
    RUBY
  end

  it "keeps young values alive in an old holder, through minor collections and compaction" do
    expect(with_holder(<<~RUBY)).to eq(Array.new(200) { |index| "value #{index}" })
      holders = Array.new(200) { build }
      4.times { GC.start }
      holders.each_with_index { |holder, index| store(holder, "value \#{index}") }
      3.times { GC.start(full_mark: false) && nil || Array.new(5000) { "garbage \#{_1}" } }
      compact_heap
      holders.map { fetch(_1) }
    RUBY
  end
end
