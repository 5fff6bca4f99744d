# frozen_string_literal: true

RSpec.describe "the walk over a value" do
  # Ruby's own walk is given a twin of each graph. An object of another Ractor's shares what it is given.
  define_method(:on_graphs) do |seed, code|
    in_child(<<~RUBY)
      require "support/random_graphs"
      foreign = in_ractor { Atom.new }
      sources = Array.new(2) { RandomGraphs.new(#{seed}) }
      Array.new(1500) do |index|
        ours, twin = sources.map(&:next)
        GC.start(full_mark: false) if index % 100 == 0
        (#{code}).tap { [*ours.ios, *twin.ios].each { |io| io.close unless io.frozen? } }
      end.tally
    RUBY
  end

  Array.new(3) { |index| Integer(ENV.fetch("SEED", "1")) + index }.each do |seed|
    it "publishes just what Ruby finds shareable, and freezes nothing, with seed #{seed}" do
      expect(on_graphs(seed, <<~RUBY).keys).to match_array [[true, true, true], [false, false, true]]
        before = ours.frozen_parts
        holder = Atom.new(ours.root)
        published = SyncPrimitives.const_get(:Native).then { |native| in_ractor(native, holder) { |its, atom| !its.peek(atom).nil? } }
        [published, Ractor.shareable?(twin.root), ours.frozen_parts == before]
      RUBY
    end

    it "freezes just what Ruby freezes, or else nothing if there is an IO, with seed #{seed}" do
      expect(on_graphs(seed, <<~RUBY).keys).to match_array [[:shared, true, true], [Ractor::IsolationError, true]]
        before = ours.frozen_parts
        error = outcome { (foreign.value = ours.root) && nil }
        next [error.class, ours.frozen_parts == before] if ours.ios.any?

        Ractor.make_shareable(twin.root)
        [error || :shared, ours.frozen_parts == twin.frozen_parts, ours.objects.all? { Ractor.shareable?(_1) }]
      RUBY
    end
  end

  describe "of a list" do
    def with_lists(code) = in_child(<<~RUBY)
      Node = Struct.new(:rest, :label)
      def list(depth, last = nil) = depth.times.inject(last) { |rest, _| Node.new(rest).freeze }
      def depth_of(node) = (1..).find { !(Node === (node = node.rest)) }
      #{code}
    RUBY

    { "alone" => "", "beside a Ractor" => "Ractor.new { sleep }" }.each do |company, start|
      it "stores one link after another on a fiber's small stack, #{company}" do
        expect(with_lists(<<~RUBY)).to eq [30_000] * 2
          #{start}
          [-> { +"unfrozen" }, -> {}].map do |label|
            atom = Atom.new(+"end")
            Fiber.new { 30_000.times { atom.swap { |rest| Node.new(rest, label.call).freeze } } }.resume
            depth_of(atom.value)
          end
        RUBY
      end
    end

    it "shares one that is 200,000 deep, and names the limit for one that is deeper" do
      expect(with_lists(<<~RUBY)).to match [200_000, /IsolationError.*more than 250000 deep/, false]
        map = AtomicMap.new
        map[:deep] = list(200_000, +"end")
        map[:deeper] = list(250_001, last = +"end")
        in_ractor(map) { |its| [depth_of(its[:deep]), outcome { its[:deeper] }.inspect] } << last.frozen?
      RUBY
    end

    it "gives out a frozen one of any depth after its home has ended" do
      expect(with_lists(<<~RUBY)).to eq 400_000
        atom = in_ractor { Atom.new(list(400_000)) }
        eventually { Ractor.count == 1 }
        depth_of(atom.value)
      RUBY
    end

    it "publishes one that was unshareable when it was last stored, once its last part is frozen" do
      expect(with_lists(<<~RUBY)).to eq 5000
        atom = in_ractor do
          GC.disable
          Atom.new(long = list(5000, last = +"end")).tap { |own| last.freeze && own.value = long }
        end
        eventually { Ractor.count == 1 }
        depth_of(atom.value)
      RUBY
    end

    it "does not start to freeze later values for one that was stored before there was a Ractor" do
      expect(with_lists(<<~RUBY)).to eq [5000, false]
        atom = Atom.new(list(5000))
        [in_ractor(atom) { |its| depth_of(its.value) }, (atom.value = []).frozen?]
      RUBY
    end
  end

  it "keeps its place while a freeze method moves every object" do
    expect(in_child(<<~RUBY)).to eq [true, true]
      Mover = Struct.new(:text) { def freeze = Helpers.compact_heap.then { super } }
      value = Array.new(300) { |index| index % 100 == 0 ? Mover.new("text \#{index}") : [{ index => "text \#{index}" }] }
      before = value.inspect
      in_ractor { Atom.new }.value = value
      [Ractor.shareable?(value), value.inspect == before]
    RUBY
  end

  it "freezes no IO of a Logger that a Ractor asks for" do
    expect(in_child(<<~RUBY)).to eq [Ractor::IsolationError, false]
      require "logger"
      [in_ractor(Lazy.new { Logger.new($stdout) }) { |log| outcome { log.value }.class }, $stdout.frozen?]
    RUBY
  end

  it "gives one entry's failure to no reader of another" do
    expect(in_child(<<~RUBY)).to eq [[1], NotImplementedError, Ractor::IsolationError, "abcd"]
      reader, writer = IO.pipe
      map = AtomicMap.new
      map[:raises] = Class.new { def freeze = raise(NotImplementedError) }.new
      map[:filling] = buffer = +""
      map[:sound] = [1]
      filler = blocked { reader.read(4, buffer) }
      seen = in_ractor(map) { |its| [its[:sound], outcome { its[:raises] }.class, outcome { its[:filling] }.class] }
      writer.write("abcd")
      seen << filler.value
    RUBY
  end

  it "publishes a large frozen Set, and slices of a large frozen Array" do
    expect(in_child(<<~RUBY)).to eq [50_000, 40]
      require "set"
      atoms = in_ractor { [Set.new(1..50_000), [*1..50_000].freeze[7, 40]].map { Atom.new(_1.freeze) } }
      eventually { Ractor.count == 1 }
      atoms.map { _1.value.size }
    RUBY
  end
end
