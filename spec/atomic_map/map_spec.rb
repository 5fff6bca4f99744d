# frozen_string_literal: true

require "concurrent"
require "delegate"

RSpec.describe SyncPrimitives::AtomicMap do
  let(:map) { described_class.new }

  # Each gives an equal key afresh.
  key_makers = [->(n) { n }, ->(n) { :"key#{n}" }, ->(n) { "key#{n}" * n }, ->(n) { [n, +"a"] }, ->(n) { n + 0.5 },
                ->(n) { [:deep, [CollidingKey.new(n)]] },
                ->(n) { (2**70) + n }, ->(n) { CollidingKey.new(n) }, ->(n) { [nil, true, false][n % 3] }]
  values = [nil, false, 1, "two", [3]]
  one_key = %i[[] get key? delete fetch]
  key_and_value = %i[[]= put put_if_absent get_and_set replace_if_exists delete_pair get_or_default fetch_or_store]

  # Concurrent::Map is a Hash behind the same methods, so it gives a Hash's order and comparison.
  Array.new(20) { |index| Integer(ENV.fetch("SEED", "1")) + index }.each do |seed|
    it "agrees with a Hash on random operations, with seed #{seed}" do
      random = Random.new(seed)
      model = Concurrent::Map.new
      3000.times do
        key = key_makers.sample(random:).call(random.rand(seed.even? ? 4 : 40))
        value, other = Array.new(2) { values.sample(random:) }
        call = [[one_key.sample(random:), key], [key_and_value.sample(random:), key, value], [:delete, key],
                [%i[compute compute_if_absent compute_if_present].sample(random:), key], [:merge_pair, key, value],
                [:replace_pair, key, value, other], random.rand(300).zero? ? [:clear] : [:size]].sample(random:)
        ours, theirs = [map, model].map do |subject|
          seen = []
          [subject.public_send(*call) { |*args| (seen << args) && other }.then { _1.equal?(subject) || _1 }, seen]
        end
        expect([call, ours]).to eq [call, theirs]
      end
      expect(map.to_a).to eq model.keys.zip(model.values)
    end
  end

  it "has every public method of Concurrent::Map" do
    expect(Concurrent::Map.public_instance_methods - Object.public_instance_methods - map.public_methods).to eq []
  end

  it "finds a key wherever a Hash would" do
    keys = ["a", "é", "é".b, 1, 1.0, 0.0, :a]
    hash = keys.each_with_index.to_h.each { |key, value| map[key] = value }
    sought = [*keys, "a".b, Class.new(String).new("a"), SimpleDelegator.new(+"a"), -0.0, 1r]
    expect(sought.map { map[_1] }).to eq hash.values_at(*sought)
  end

  it "copies and freezes an unfrozen String key, and keeps any other as it is" do
    keys = [+"text" * 100, "frozen".dup.freeze, [1], Thread.current].each { |key| map[key] = 1 }
    expect(map.keys.zip(keys).map { |kept, given| [kept.equal?(given), kept.frozen?] })
      .to eq [[false, true], [true, true], [true, false], [true, false]]
    expect([keys.first.frozen?, keys.first.clear && map["text" * 100]]).to eq [false, 1]
  end

  it "is unharmed by an eql? that raises" do
    map[CollidingKey.new(0)] = 1
    expect { map.compute(CollidingKey.new(0) { raise IOError }) { 2 } }.to raise_error(IOError)
    expect(map.compute(CollidingKey.new(0), timeout: 0) { _1 + 1 }).to eq 2
  end

  it "is unharmed by an eql? that rebuilds the map, collects and lets other threads run" do
    30.times { |id| map[CollidingKey.new(id * 3)] = id }
    key = CollidingKey.new(87) do
      100.times { map[_1] = 1 }.times { map.delete(_1) }
      GC.start(full_mark: false) || Thread.pass
    end
    expect([map[key], map.get_and_set(key, 0), map.size]).to eq [29, 29, 30]
  end

  it "yields once each entry that was there throughout, while the block writes" do
    100.times { map[_1] = _1 }
    seen = []
    map.each_pair do |key, _|
      seen << key
      map[key + 100] = map.delete(key)
    end
    expect([seen, map.keys]).to eq [[*0...100], [*100...200]]
  end

  it "iterates as Concurrent::Map does, and gives Enumerable pairs" do
    map[:a] = 1
    expect { |block| map.each(&block) }.to yield_successive_args([:a, 1])
    expect([map.map { |pair| pair }, map.map { |_, value| value }, map.each_key.to_a, map.each_value.size])
      .to eq [[[:a, 1]], [1], [:a], 1]
    expect([map.to_h, map.to_h { |key, value| [value, key] }, map.key(1.0), map.value?(1.0)])
      .to eq [{ a: 1 }, { 1 => :a }, :a, false]
  end

  it "calls the default block only from [], and in a copy with the copy" do
    lists = described_class.new { |its, key| its.compute_if_absent(key) { [] } }
    lists[:a] << 1
    copy = lists.dup
    expect([lists[:a], lists.fetch(:b, nil), copy[:c], lists.keys, copy.keys]).to eq [[1], nil, [], [:a], %i[a c]]
    expect { Marshal.dump(lists) }.to raise_error(TypeError, /default block/)
  end

  it "refuses bad input by name" do
    [-1, "1"].each { |bad| expect { described_class.new(initial_capacity: bad) }.to raise_error(/initial_capacity/) }
    expect { described_class.new(load_factor: 2) }.to raise_error(ArgumentError, /load_factor/)
    [0, { "a" => 1 }].each { |bad| expect { described_class.new(bad) }.to raise_error(ArgumentError, /options/) }
    expect { map.compute_if_absent(:a) }.to raise_error(ArgumentError, /needs a block/)
    expect { map.fetch(:a) }.to raise_error(KeyError)
    expect([map.size, described_class.new(initial_capacity: 2**60).size]).to eq [0, 0]
  end

  it "gives back the memory of deleted entries" do
    expect(in_child(<<~RUBY)).to all(be < 10_000)
      require "objspace"
      native = -> { 3.times { GC.start } && ObjectSpace.count_objects_size[:T_DATA] }
      map = AtomicMap.new
      [-> { 100_000.times { map.delete(_1) } }, -> { map.clear }].map do |empty|
        before = native.call
        # In a fiber, whose stale references to the table go with it.
        Fiber.new { 100_000.times { map[_1] = _1 } && empty.call }.resume && native.call - before
      end
    RUBY
  end

  it "takes 0.0 and -0.0 for one key wherever a Hash does" do
    [[-0.0, 0.0], [0.0, -0.0], [[-0.0], [0.0]], [[0.0], [-0.0]]].each do |stored, sought|
      expect(described_class.new.tap { _1[stored] = 1 }[sought]).to eq({ stored => 1 }[sought])
    end
  end
end
