# frozen_string_literal: true

RSpec.shared_examples "a shareable class" do
  name = described_class.name.split("::").last
  collection = described_class < Enumerable
  has_new = described_class.respond_to?(:new)

  it "is frozen and shareable as soon as it is made" do
    expect(in_child("object = Tours.build(:#{name}); [object.frozen?, Ractor.shareable?(object)]")).to eq [true, true]
  end

  it "has a tour that calls every public method" do
    methods = described_class.public_instance_methods - Object.public_instance_methods - Enumerable.instance_methods
    expect(in_child("Tours.take(:#{name}).map(&:first)")).to include(*methods)
  end

  {
    "in a Ractor that made it" => "in_ractor { Tours.take(:#{name}) }",
    "in a Ractor that was handed it" => "in_ractor(Tours.build(:#{name})) { |object| Tours.take(:#{name}, object) }",
    "in a signal handler" => "in_trap { Tours.take(:#{name}) }",
    "in a forked child" => "object = Tours.build(:#{name}); in_fork { Tours.take(:#{name}, object) }",
    "in a fiber under Async" => "require 'async'; Async { Tours.take(:#{name}) }.wait",
    "under GC.stress" => "begin; GC.stress = 1; Tours.take(:#{name}); ensure; GC.stress = false; end",
    "after compaction" => "object = Tours.build(:#{name}); compact_heap; Tours.take(:#{name}, object)"
  }.each do |place, code|
    next if name == "Timer" && place.include?("forked") # A fork cancels it.

    it "behaves the same, errors included, when first used #{place}" do
      elsewhere, here = in_child("[begin; #{code}; end, Tours.take(:#{name})]")
      expect(elsewhere).to eq here
    end
  end

  it "passes the collector's own checks" do
    expect(in_child("object = Tours.build(:#{name}); GC.verify_internal_consistency; object.frozen?")).to be true
  end

  it "cannot be copied or dumped", unless: collection do
    expect(in_child(<<~RUBY)).to eq [TypeError] * 4
      object = Tours.build(:#{name})
      [-> { object.dup }, -> { object.clone }, -> { object.clone(freeze: false) }, -> { Marshal.dump(object) }]
        .map { |copy| outcome(&copy).class }
    RUBY
  end

  it "is refused by YAML, and tells Active Support whether to copy it" do
    expect(in_child(<<~RUBY)).to eq [TypeError, collection || false]
      require "yaml"
      object = Tours.build(:#{name})
      [outcome { { a: object }.to_yaml }.class, object.duplicable?]
    RUBY
  end

  it "raises from every method when it was only allocated" do
    empty = described_class.allocate
    record = Tours.take(name, empty).reject { |method, *| %i[inspect duplicable?].include?(method) }
    expect(record.map { |_, result, _| result }.uniq - ["ArgumentError"]).to eq ["TypeError"]
    expect(empty.inspect).to eq "#<#{described_class} uninitialized>"
  end

  it "refuses a second initialize, and works on", if: has_new do
    error, same = in_child(<<~RUBY)
      object = Tours.build(:#{name})
      args, keywords = Tours.arguments(:#{name})
      [outcome { object.send(:initialize, *args, **keywords, &Tours.block_for(:#{name})) }, Tours.take(:#{name}, object) == Tours.take(:#{name})]
    RUBY
    expect(error).to be_a(TypeError).and have_attributes(message: /already initialized/)
    expect(same).to be true
  end

  it "can be subclassed, with instance variables set before super", if: has_new do
    expect(in_child(<<~RUBY)).to eq [true, "mine"]
      subclass = Class.new(#{name}) do
        attr_reader :label

        def initialize(...)
          @label = +"mine"
          super
        end
      end
      args, keywords = Tours.arguments(:#{name})
      object = subclass.new(*args, **keywords, &Tours.block_for(:#{name}))
      [Ractor.shareable?(object), object.label]
    RUBY
  end

  it "freezes no IO that a subclass has set", if: has_new do
    expect(in_child(<<~RUBY)).to eq [Ractor::IsolationError, false]
      subclass = Class.new(#{name}) { def initialize(...) = (@logs = [$stdout]) && super }
      args, keywords = Tours.arguments(:#{name})
      [outcome { subclass.new(*args, **keywords, &Tours.block_for(:#{name})) }.class, $stdout.frozen?]
    RUBY
  end
end
