# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicMap, "between Ractors" do
  it "hands over a value that is under two keys, and was frozen between the two stores" do
    expect(in_child(<<~RUBY)).to eq [%w[text text]] * 2
      [%i[first second], %i[second first]].map do |early, late|
        map = AtomicMap.new
        map[:first] = map[:second] = nil
        map[early] = text = +"text"
        map[late] = text.freeze
        in_ractor(map) { |its| [its[:first], its[:second]] }
      end
    RUBY
  end

  it "runs one block for each key, among threads and Ractors" do
    expect(in_child(<<~RUBY)).to eq [20, 1]
      def fill(map, runs) = Array.new(20) { |n| map.compute_if_absent(["key", n]) { sleep(0.002) && [runs.increment] } }
      shared = [AtomicMap.new, AtomicInteger.new]
      ractors = Array.new(2) { Ractor.new(*shared) { |map, runs| fill(map, runs) } }
      results = Array.new(8) { background { fill(*shared) } }.map(&:value) + ractors.map { result_of(_1) }
      [shared.last.value, results.uniq.size]
    RUBY
  end

  it "still takes writes, and mutable values, inside an object that was made shareable" do
    expect(in_child(<<~RUBY)).to eq({ a: [1, 2], b: 3 })
      app = Ractor.make_shareable(Struct.new(:cache).new(AtomicMap.new.tap { _1[:a] = [1] }))
      app.cache[:a] << 2
      app.cache[:b] = 3
      app.cache.to_h
    RUBY
  end

  it "lets an entry that cannot be shared spoil no other" do
    expect(in_child(<<~RUBY)).to eq [Ractor::IsolationError, [1], [2], nil, true, false]
      require "support/keys"
      map = AtomicMap.new
      map[:lock] = [Mutex.new]
      map[CollidingKey.new(0) { map }] = 0
      map[CollidingKey.new(3)] = [2]
      map[Thread.current] = map[[:list]] = [1]
      in_ractor(map) do |its|
        [outcome { its[:lock] }.class, its[[:list]], its[CollidingKey.new(3)], its[:none], its.key?(:lock)]
      end + [map[:lock].frozen?]
    RUBY
  end

  it "freezes nothing of another Ractor's in a read, or in a write that changes nothing" do
    expect(in_child(<<~RUBY)).to eq [false] * 2
      map = AtomicMap.new.tap { _1[[1]] = 1 }
      in_ractor(map) do |its|
        key, value = [1], []
        [its[key], its.put_if_absent(key, value), its.replace_pair(key, 2, value), its.replace_if_exists([2], value)]
        [key.frozen?, value.frozen?]
      end
    RUBY
  end

  it "runs the default block in the home, for whichever Ractor missed" do
    expect(in_child(<<~RUBY)).to eq [["A", "A", false], [true]]
      at_home = []
      map = AtomicMap.new { |its, key| (at_home << (Ractor.current == Ractor.main)) && (its[key] = key.upcase) }
      [in_ractor(map) { |its| (+"a").then { |key| [its[key], its[key], key.frozen?] } }, at_home]
    RUBY
  end

  it "raises ThreadError when a block waits for a default block that needs its key" do
    expect(in_child(<<~RUBY)).to be <= ThreadError
      map = AtomicMap.new { |its, key| its[key] = 1 }
      in_ractor(map) { |its| outcome { its.compute(:key) { its[:key] } }.class }
    RUBY
  end

  it "never hides a key from readers while another Ractor inserts and deletes" do
    expect(in_child(<<~RUBY)).to eq [[0, 0], 1]
      map, done = AtomicMap.new, AtomicBoolean.new
      map["fixed"] = 1
      readers = Array.new(2) do
        Ractor.new(map, done) do |its, stop|
          misses = 0
          misses += 1 - its.fetch("fixed", 0) until stop.true?
          misses
        end
      end
      10.times { 20_000.times { map[_1] = _1 }.times { map.delete(_1) } }
      [done.make_true && readers.map { result_of(_1) }, map.size]
    RUBY
  end

  it "compares keys of different encodings while another Ractor collects" do
    expect(in_child(<<~RUBY)).to eq 20_000
      map = AtomicMap.new
      Ractor.new { loop { GC.start(full_mark: false) && nil || sleep(0.0001) } }
      finish_with(20_000.times.count { |n| (map["key \#{n}".encode("ISO-8859-1")] = n) == map.delete("key \#{n}") })
    RUBY
  end
end
