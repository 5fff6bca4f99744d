# frozen_string_literal: true

# Seeded values of every kind that Marshal carries. Most are plain, so that the native copy sees them.
class RandomValues
  Text = Class.new(String)
  List = Class.new(Array)
  Point = Struct.new(:x)

  LEAVES = [nil, true, false, 0, -1, 2**62, 2**70, 0.5, -0.0, 1e300, Float::NAN, :name, 1..2, 3r, String].freeze
  ENCODINGS = %w[UTF-8 UTF-8 UTF-8 BINARY US-ASCII ISO-8859-1 UTF-16LE].freeze

  # All that shows of a value: Marshal's bytes, and which of its parts are frozen. Marshal also notes
  # which Floats and String keys are one object, which is Ruby's own business, so those are left out.
  def self.call(value, seen = {}.compare_by_identity)
    return [:again, seen[value]] if seen.key?(value)
    return Marshal.dump(value) unless value in String | Array | Hash | Point

    seen[value] = seen.size
    variables = value.instance_variables.map { |name| [name, call(value.instance_variable_get(name), seen)] }
    [value.class.name, value.frozen?, variables, contents(value, seen)]
  end

  def self.contents(value, seen)
    return [value.b, value.encoding.name] if value.is_a?(String)
    return value.map { |part| call(part, seen) } unless value.is_a?(Hash)

    [value.default, value.compare_by_identity?, Hash.ruby2_keywords_hash?(value),
     value.map { |key, part| [key.is_a?(String) ? call(key) : call(key, seen), call(part, seen)] }]
  end

  def initialize(seed)
    @random = Random.new(seed)
  end

  def next
    @made = []
    value(0)
  end

  private

  def rarely = @random.rand(25).zero?
  def pick(list) = list.sample(random: @random)

  def value(depth)
    return pick(@made) if rarely && @made.any?

    case @random.rand(depth > 3 ? 3 : 6)
    when 0 then leaf
    when 1, 2 then finish(text)
    when 3 then finish(list(depth))
    else record(depth)
    end
  end

  def leaf = rarely ? :"symbol #{@random.rand(999)}" : pick(LEAVES)
  def record(depth) = rarely ? Point.new(value(depth + 1)) : finish(table(depth))

  def text
    bytes = @random.bytes(pick([0, 2, 30, 3000])).force_encoding(pick(ENCODINGS))
    (@made << (rarely ? Text.new(bytes) : bytes.dup)).last
  end

  def list(depth)
    @made << (list = rarely ? List.new : [])
    list.concat(Array.new(@random.rand(4)) { value(depth + 1) })
  end

  def table(depth)
    @made << (table = rarely ? pick([Hash.new(7), {}.compare_by_identity, Hash.ruby2_keywords_hash({})]) : {})
    pick([0, 1, 2, depth.zero? ? 12 : 3]).times do |index|
      table[pick([index, :"key#{index}", "key #{index}", [index, +"part"]])] = value(depth + 1)
    end
    table
  end

  def finish(object)
    object.instance_variable_set(:@note, +"note") if rarely
    rarely ? object.freeze : object
  end
end
