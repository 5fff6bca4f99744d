# frozen_string_literal: true

has_rails = Gem::Specification.find_all_by_name("activesupport", ">= 7.2").any?

RSpec.describe "the Rails store" do
  def with_rails(code) = in_child(<<~RUBY)
    $VERBOSE = nil
    %w[logger active_support active_support/time active_support/testing/time_helpers].each { require _1 }
    def build(name = :sync_primitives_store, **options) = ActiveSupport::Cache.lookup_store(name, options)
    #{code}
  RUBY

  it "is not loaded with the gem" do
    expect(in_child("defined?(ActiveSupport)")).to be_nil
  end

  it "says which Active Support it needs", unless: has_rails do
    expect(with_rails("outcome { build }.message")).to include "needs Active Support 7.2 or later"
  end

  context "on Active Support 7.2 or later", if: has_rails do
    ["{}", "{ namespace: 'app', expires_in: 600 }", "{ compress: true, compress_threshold: 10 }",
     "{ serializer: :marshal_7_1 }", "{ coder: nil }"].each do |options|
      it "gives the results and events of MemoryStore, frozen or not, with #{options}" do
        theirs, *ours = with_rails(<<~RUBY)
          require "support/store_tour"
          options = #{options}
          [build(:memory_store, **options), build(**options), Ractor.make_shareable(build(**options))]
            .map { StoreTour.new(_1).take }
        RUBY
        expect(ours).to eq [theirs] * 2
      end
    end

    # The manual's own spec cannot run this one, because it also runs on older versions.
    it "runs the manual's example" do
      example = File.read("#{ROOT}/docs/cache.md")[/^```rb\n(require.*?)^```/m, 1]
      actual, stated = with_rails(example.sub(/^(.*) # => (.*)$/, '[\1, \2]'))
      expect(actual).to eq(stated).and be_a(Hash)
    end

    it "freezes none of the caller's objects, and gives each reader its own" do
      expect(with_rails(<<~RUBY)).to eq [[false] * 4, "text", ["text"]]
        store = build
        key, text, list, version = given = [+"key", +"text", [+"text"], +"v1"]
        store.write(key, text, version:) && store.write(:list, list)
        [text, store.read(key), list[0], store.read(:list)[0]].each { _1 << " changed" }
        [given.map(&:frozen?), store.read(key), store.read(:list)]
      RUBY
    end

    it "stays within its size, and keeps what is read often" do
      expect(with_rails(<<~RUBY)).to match [be_between(70, 80), "hot", nil]
        store = build(size: 100_000)
        store.write(:hot, "hot") && store.read(:hot)
        1000.times { store.write("key \#{_1}", "x" * 1000) }
        store.write(:huge, "x" * 100_000)
        [1000.times.count { store.exist?("key \#{_1}") }, store.read(:hot), store.read(:huge)]
      RUBY
    end

    it "cleans up what has expired, and prunes to a size" do
      expect(with_rails(<<~RUBY)).to eq ["entries=9", [7, 8], false]
        extend ActiveSupport::Testing::TimeHelpers
        store = build
        10.times { store.write(_1, "x" * 1000, expires_in: _1 == 9 ? 10 : 3600) }
        travel 60
        cleaned = store.tap(&:cleanup).inspect[/entries=\\d+/]
        store.prune(3000)
        [cleaned, 10.times.select { store.exist?(_1) }, store.pruning?]
      RUBY
    end

    it "counts exactly, and lets one writer win, among threads" do
      expect(with_rails(<<~RUBY)).to eq [[*1..800], 1]
        store = build
        ActiveSupport::Notifications.subscribe(/cache/) { Thread.pass }
        def race(&block) = Array.new(4) { Thread.new(&block) }.flat_map(&:value)
        [race { Array.new(200) { store.increment(:count) } }.sort, race { store.write(:lock, 1, unless_exist: true) }.count(true)]
      RUBY
    end

    # The store's own code is the subject here. This stands in for what a later Rails does for itself.
    it "is one cache for all Ractors, with exact counts, once Active Support can run in them" do
      expect(with_rails(<<~RUBY)).to eq [[*1..600], [{ "from" => ["main"] }] * 3, ["ractor"]]
        store = Ractor.make_shareable(build)
        Ractor.make_shareable(ActiveSupport::Cache::OPTION_ALIASES)
        class ActiveSupport::Cache::Store
          private def instrument(*) = block_given? ? yield({}) : nil
        end
        store.write(:greeting, { "from" => ["main"] })
        counts, greetings = Array.new(3) do
          Ractor.new(store) do |its|
            its.fetch(:reply, expires_in: 60) { ["ractor"] }
            [Array.new(200) { its.increment(:count, expires_in: 60) }, its.read(:greeting)]
          end
        end.map { result_of(_1) }.transpose
        [counts.flatten.sort, greetings, store.read(:reply)]
      RUBY
    end
  end
end
