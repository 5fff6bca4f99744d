# frozen_string_literal: true

# For a group that defines +with_holder+. C code keeps a pointer into a String while it yields or
# blocks, and expects a frozen String's buffer to stay where it is.
RSpec.shared_examples "a holder of values that are in use" do
  {
    "stored" => "store(build, value)",
    "shared by its home later" => "in_ractor(store(build, [value])) { |its| fetch(its) && nil }",
    "stored by another Ractor" => "store($foreign ||= in_ractor { build }, [value])"
  }.each do |how, code|
    define_method(:"when_#{how}") { |use| with_holder(<<~RUBY) }
      def hand_over(value) = (#{code}).then { GC.start || Array.new(20) { "z" * 100_000 } }
      def tail(text) = ("head" + text)[4..]
      #{use}
    RUBY

    it "lets a String be iterated and scanned while it is #{how}" do
      expect(send(:"when_#{how}", <<~RUBY)).to eq [["a"], 20_000, 20_000]
        chars = []
        tail("a" * 100_000).freeze.then { |text| text.each_char { |char| (chars << char).size % 40_000 == 1 && hand_over(text) } }
        counts = [tail("word " * 20_000).freeze, String.new("word " * 20_000, capacity: 900_000)].map do |text|
          count = 0
          text.scan(/\\w+/) { (count += 1) == 2 && hand_over(text) } && count
        end
        [chars.uniq, *counts]
      RUBY
    end

    it "lets a String be written to a slow pipe while it is #{how}" do
      expect(send(:"when_#{how}", <<~RUBY)).to eq({ "a" => 100_000 })
        reader, writer = IO.pipe
        body = Fiber.new { ("a" * 100_000).dup.freeze }.resume
        blocked { writer.write(body) }
        hand_over(body)
        reader.read(100_000).chars.tally
      RUBY
    end

    it "leaves an Array and its slices whole when one is #{how}" do
      expect(send(:"when_#{how}", <<~RUBY)).to eq [true] * 3
        whole = Array.new(500) { "item \#{_1}" }
        slice, seen = whole[100, 300], []
        slice.each { |item| (seen << item).one? && hand_over(slice) }
        [seen == slice, whole.first == "item 0" && !whole.first.frozen?, whole.fill(0) && slice.first == "item 100"]
      RUBY
    end
  end

  it "does not copy frozen tails of one String" do
    expect(with_holder(<<~RUBY)).to be < 50
      text = "a" * 1_000_000
      growth { $kept = Array.new(300) { |start| store(build, text[start..].freeze) } }
    RUBY
  end
end
