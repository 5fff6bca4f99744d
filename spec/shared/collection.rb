# frozen_string_literal: true

RSpec.shared_examples "a collection" do |add:|
  let(:original) { described_class.new.tap { |empty| ["b", [1], :a].each { |item| add.call(empty, item) } } }

  { "dup" => :dup.to_proc, "clone" => :clone.to_proc, "Marshal" => ->(it) { Marshal.load(Marshal.dump(it)) } }
    .each do |way, copier|
    it "is copied, in order, by #{way}" do
      copy = copier.call(original)
      expect([copy.class, copy.to_a, Ractor.shareable?(copy)]).to eq [described_class, original.to_a, true]
      add.call(copy, :more)
      expect([original.size, copy.size]).to eq [3, 4]
    end
  end

  it "keeps a subclass's instance variables through Marshal" do
    stub_const("Labelled", Class.new(described_class) { define_method(:initialize) { (@label = "mine") && super() } })
    expect(Marshal.load(Marshal.dump(Labelled.new)).instance_variable_get(:@label)).to eq "mine"
  end

  it "loads the dump that version 0.2.0 made" do
    loaded = Marshal.load(File.binread("#{ROOT}/spec/fixtures/collections-1.marshal")).grep(described_class)
    expect(loaded.map(&:to_a)).to eq [original.to_a]
  end

  it "refuses a dump of a format that it does not know" do
    expect { described_class.allocate.marshal_load([2, [], {}]) }.to raise_error(TypeError, /format/)
  end

  it "reaches a RactorPool's job as itself, even inside an argument" do
    expect(in_child(<<~RUBY)).to be true
      module First; def self.call(list) = list.first; end
      collection = #{described_class}.new
      RactorPool.new(size: 1).submit(First, [collection]).value.equal?(collection)
    RUBY
  end

  it "refuses a key with no hash, and changes nothing" do
    expect { add.call(original, BasicObject.new) }.to raise_error(NoMethodError, /hash/)
    expect(original.size).to eq 3
  end
end
