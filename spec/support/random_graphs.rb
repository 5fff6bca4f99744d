# frozen_string_literal: true

# Seeded graphs of objects, with cycles, repeated parts, borrowed buffers and now and then an IO.
# Two sources with one seed build equal graphs that have no object in common.
class RandomGraphs
  Pair = Struct.new(:left, :right)

  # Gains a part as it is frozen, as a class that memoizes does.
  class Tidy
    def freeze
      @summary = [+"made by freeze"]
      super
    end
  end

  # The graph's root, and every object that was made for it.
  Graph = Struct.new(:root, :objects) do
    def ios = objects.grep(IO)
    def frozen_parts = objects.map(&:frozen?)
  end

  def initialize(seed)
    @random = Random.new(seed)
  end

  def next
    @made = []
    @io_odds = pick([0, 0, 0.02, 0.2])
    root = container(0)
    frozen_odds = pick([0, 0.5, 0.97, 1, 1])
    @made.grep_v(IO).each { |object| Kernel.instance_method(:freeze).bind_call(object) if chance(frozen_odds) }
    Graph.new(root, @made)
  end

  private

  def chance(odds) = @random.rand < odds
  def pick(list) = list.sample(random: @random)
  def made(object) = (@made << object).last
  def parts(depth, most = 4) = Array.new(@random.rand(most + 1)) { part(depth + 1) }

  def part(depth)
    return made(File.open(File::NULL)) if chance(@io_odds)
    return pick(@made) if chance(0.1)

    depth > 3 || chance(0.5) ? leaf : container(depth)
  end

  def leaf
    case @random.rand(6)
    when 0 then pick([nil, 1, 2**70, 1e300, :name, String, 1..2])
    when 1 then made(Time.at(0).utc)
    when 2 then made(("a" * 3000)[7..])
    when 3 then made(Array.new(300, 1)[5, 200])
    else made(+"text")
    end
  end

  def container(depth)
    case @random.rand(7)
    when 0 then made([]).concat(parts(depth))
    when 1 then slice(depth)
    when 2 then table(depth)
    when 3 then pair(depth)
    when 4 then with_variables(made(pick([+"noted", [], {}, Tidy.new])), depth, 3)
    else with_variables(made(Object.new), depth, depth.zero? ? 40 : 5)
    end
  end

  def pair(depth) = made(Pair.new).tap { |pair| pair.members.each { |name| pair[name] = part(depth + 1) } }

  # Its lender has an element that stays unfrozen, and may itself be visible and frozen.
  def slice(depth)
    whole = [+"outside", *parts(depth), *1..200]
    made((chance(0.5) ? whole.freeze : whole)[1..])
  end

  def table(depth)
    table = made(chance(0.2) ? {}.compare_by_identity : {})
    table.default = part(depth + 1) if chance(0.2)
    parts(depth).each_with_index { |part, index| table[table.compare_by_identity? ? made([leaf]) : index] = part }
    table
  end

  def with_variables(object, depth, most)
    parts(depth, most).each_with_index { |part, index| object.instance_variable_set(:"@part#{index}", part) }
    object
  end
end
