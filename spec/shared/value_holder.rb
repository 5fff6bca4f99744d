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

  it "gives readers in two Ractors whole values, when those are large and share their buffers" do
    expect(with_holder(<<~RUBY)).to eq [true] * 3
      lines = Array.new(2) { BlockingQueue.new(max: 2) }
      readers = lines.map do |line|
        Ractor.new(line) { |its| Array.new(700) { Samples.intact?(fetch(its.pop)) }.all? }
      end
      mine = Array.new(700) do |number|
        value = Samples.make(number)
        holder = store(build, value)
        lines.each { |line| line << (BlockingQueue === holder ? store(build, value) : holder) }
        Samples.intact?(value)
      end
      [mine.all?, *readers.map { result_of(_1) }]
    RUBY
  end

  it "freezes no IO, whoever stores it, and leaves what is round it unfrozen" do
    expect(with_holder(<<~RUBY)).to eq [[Ractor::IsolationError, false, false]] * 2
      Log = Struct.new(:io)
      def wrapped = [{ log: Log.new(File.open(File::NULL)) }]
      def verdict(error, value) = [error, value.frozen?, value[0][:log].io.frozen?]
      holder = store(build, value = wrapped)
      [verdict(in_ractor(holder) { |its| outcome { fetch(its) }.class }, value),
       in_ractor(build) { |its| wrapped.then { |own| verdict(outcome { store(its, own) }.class, own) } }]
    RUBY
  end

  it "gives out a value that was frozen after it was stored" do
    expect(with_holder(<<~RUBY)).to eq [1]
      holder = store(build, value = [1])
      value.freeze
      in_ractor(holder) { |its| fetch(its) }
    RUBY
  end

  it "keeps the home's values while only another Ractor has the holder" do
    expect(with_holder(<<~RUBY)).to be true
      reader = Ractor.new(go = Event.new) { |start| Array.new(50) { Ractor.receive }.tap { start.wait }.map { fetch(_1) } }
      50.times { |number| reader.send(store(build, Samples.make(number))) }
      5.times { GC.start(full_mark: false) && nil || Array.new(50) { Samples.make(_1) } }
      go.set && result_of(reader).all? { Samples.intact?(_1) }
    RUBY
  end

  # 600 MB pass through in each.
  { "at home" => "", "frozen" => ".freeze" }.each do |kind, call|
    it "does not pile up large values that are #{kind}, beside another Ractor" do
      expect(with_holder(<<~RUBY)).to be < 250
        Ractor.new { sleep }
        growth { 6000.times { fetch(store(build, ("a" * 100_000)#{call})) } }
      RUBY
    end
  end

  it_behaves_like "a holder of values that are in use"
end
