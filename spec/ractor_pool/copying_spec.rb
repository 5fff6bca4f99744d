# frozen_string_literal: true

RSpec.describe SyncPrimitives::RactorPool, "copying an argument" do
  # Marshal's own bytes for a value show its classes, variables, encodings, defaults and repeated parts.
  Array.new(3) { |index| Integer(ENV.fetch("SEED", "1")) + index }.each do |seed|
    it "gives what Marshal gives, on random values with seed #{seed}" do
      expect(in_child(<<~RUBY)).to eq []
        require "support/random_values"
        values = RandomValues.new(#{seed}).then { |source| Array.new(3000) { [source.next] } }
        expected = values.map { |value| RandomValues.call(Marshal.load(Marshal.dump(value))) }
        before = values.map { RandomValues.call(_1) }
        actual = RactorPool.new(size: 2).map(values, RandomValues)
        values.each_index.reject { actual[_1] == expected[_1] && RandomValues.call(values[_1]) == before[_1] }
              .first(3).map { values[_1].inspect }
      RUBY
    end
  end

  it "gives each job a copy of its own, of large values that share a buffer" do
    expect(in_child(<<~RUBY)).to eq [[true] * 7, true]
      module Spoil; def self.call(value) = Samples.intact?(value).tap { value.clear }; end
      values = Array.new(7) { Samples.make(_1) }
      [RactorPool.new(size: 2).map(values, Spoil), values.all? { Samples.intact?(_1) && !_1.frozen? }]
    RUBY
  end

  it "copies a part that appears very many times only once" do
    expect(in_child(<<~RUBY)).to be true
      module Same; def self.call(pair) = pair.first.equal?(pair.last); end
      RactorPool.new(size: 1).submit(Same, 60.times.inject([]) { |part, _| [part, part] }).value
    RUBY
  end

  it "takes deep nesting, or gives an error, in an argument and in a result" do
    results = in_child(<<~RUBY)
      module Nest; def self.call(depth) = depth.times.inject([]) { |inner, _| [inner] }; end
      module Depth; def self.call(list) = (1..).find { (list = list.first).nil? } - 1; end
      pool = RactorPool.new(size: 1)
      [500, 20_000, 300_000].map do |depth|
        [outcome { pool.submit(Depth, Nest.call(depth)).value }, outcome { Depth.call(pool.submit(Nest, depth).value) }]
          .map { |result| Exception === result ? result.class : result }
      end
    RUBY
    expect(results.first).to eq [500, 500]
    expect(results.drop(1).map(&:first)).to eq [ArgumentError] * 2
    expect(results.drop(1).map(&:last)).to eq [20_000, Ractor::IsolationError]
  end

  it "copies a large String once, however many parts of an argument or items of a map have it" do
    expect(in_child(<<~RUBY)).to all(be < 100)
      module Size; def self.call(value) = value.size; end
      template, pool = "a" * 1_000_000, RactorPool.new(size: 1)
      rows = Array.new(500) { { id: _1, template: } }
      peak = -> { File.exist?("/proc/self/status") ? File.read("/proc/self/status")[/VmHWM:\\s*(\\d+)/, 1].to_i / 1024 : 0 }
      before = peak.call
      pool.submit(Size, rows).value
      [peak.call - before, (pool << Waits::Gate.new) && growth { outcome { pool.map(rows, Size, timeout: 0) } }]
    RUBY
  end

  it "leaves the buffer of an argument, or of a block's capture, where its owner is reading it" do
    expect(in_child(<<~RUBY)).to eq [2000] * 4
      module Jobs; def self.capturing(text) = proc { text.size }; end
      pool = RactorPool.new(size: 1)
      [->(text) { [Tours::Double, text] }, ->(text) { [Tours::Double, [text, Object.new].freeze] },
       ->(text) { [Tours::Double, [text, Atom.new]] }, ->(text) { [Jobs.capturing(text)] }].map do |call|
        text, count = ("head" + ("word " * 2000))[4..].freeze, 0
        text.scan(/\\w+/) { (count += 1) == 2 && pool.submit(*call[text]).value } && count
      end
    RUBY
  end

  it "gives a frozen copy, and freezes none of the original, where Marshal cannot carry a value" do
    expect(in_child(<<~RUBY)).to eq [true, [false] * 4, true]
      require "set"
      Pair = Struct.new(:left, :right)
      module Same; def self.call(value) = value; end
      parts = Array.new(4) { |index| ["part \#{index}"] }
      value = [Atom.new, Pair.new(parts[0]).freeze, { parts[1] => parts[2] }.freeze, Set[parts[3]].freeze]
      copy = RactorPool.new(size: 1).submit(Same, value).value
      [copy == value, parts.flatten.map(&:frozen?), copy[2].key?(parts[1]) && copy[3].include?(parts[3])]
    RUBY
  end

  it "keeps compare_by_identity on a small Hash" do
    expect(in_child(<<~RUBY)).to eq [true, true]
      module ByIdentity; def self.call(hash) = hash.compare_by_identity?; end
      RactorPool.new(size: 1).map([{}, { a: 1 }].map(&:compare_by_identity), ByIdentity)
    RUBY
  end
end
