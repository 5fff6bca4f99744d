# frozen_string_literal: true

RSpec.describe SyncPrimitives::Atom, "between Ractors" do
  it_behaves_like "a holder of values", store: "holder.swap { value }", fetch: "holder.value"

  it "can be handed, holding [], to ten Ractors that each append" do
    expect(in_child(<<~RUBY)).to match_array(0..9)
      atom = Atom.new([])
      Array.new(10) { |i| Ractor.new(atom, i) { |its, n| its.swap { |list| list + [n] } } }.each { result_of(_1) }
      atom.value
    RUBY
  end

  it "makes every value shareable once one has crossed" do
    expect(in_child(<<~RUBY)).to be true
      atom = Atom.new([])
      in_ractor(atom) { |its| its.value.size }
      Ractor.shareable?(atom.value = [+"later"])
    RUBY
  end

  context "when the value that was asked for has gone" do
    # The home is held up in another request until the gate opens.
    def after_request(code) = in_child(<<~RUBY)
      Slow = Struct.new(:gate) { def freeze = gate.call && super }
      atom = Atom.new(old = [:old])
      in_ractor(atom, Atom.new(Slow.new(gate = Waits::Gate.new)), gate) do |its, obstacle, its_gate|
        blocked { obstacle.value }.kill.join
        eventually { its_gate.waiting == 1 }
        blocked { its.value }.kill.join && nil
      end
      #{code}
    RUBY

    it "shares the next, so that a busy home starves no reader" do
      expect(after_request(<<~RUBY)).to eq [false, true]
        atom.value = [:new]
        gate.open
        eventually { atom.value.frozen? }
        [old.frozen?, Ractor.shareable?(atom.value = [:later])]
      RUBY
    end

    it "goes on storing values as they are, if the next was frozen already" do
      expect(after_request(<<~RUBY)).to eq [[:new], false]
        (atom.value = [:new]).freeze
        gate.open
        [in_ractor(atom) { _1.value }, (atom.value = [:later]).frozen?]
      RUBY
    end
  end

  it "shares the old value before exchange hands it over" do
    expect(in_child("in_ractor(Atom.new([])) { |atom| Ractor.shareable?(atom.exchange(1)) }")).to be true
  end

  it "freezes nothing in a compare_and_set that fails" do
    code = "in_ractor(Atom.new(1)) { |atom| [atom.compare_and_set(2, list = []), list.frozen?] }"
    expect(in_child(code)).to eq [false, false]
  end

  it "gives busy readers whole values while the home replaces them" do
    expect(in_child(<<~RUBY)).to eq [true, true]
      list = [*1..Samples::SIZE]
      atom = Atom.new(list.dup.freeze)
      done = AtomicBoolean.new
      readers = Array.new(2) do
        Ractor.new(atom, done) do |its, stop|
          whole = true
          whole &&= Samples.intact?(its.value) until stop.true? || !whole
          whole
        end
      end
      3000.times { atom.value = list.dup.freeze; sleep 0.0002 }
      done.make_true && readers.map { result_of(_1) }
    RUBY
  end

  it "goes on holding values as they are when only frozen ones have crossed" do
    expect(in_child(<<~RUBY)).to eq [false, false]
      atom = Atom.new([1].freeze)
      [-> {}, -> { atom.value.freeze }].map do |prepare|
        prepare.call
        in_ractor(atom) { |its| its.value }
        (atom.value = [2]).frozen?
      end
    RUBY
  end

  it "runs a swap once although its value is published meanwhile" do
    expect(in_child(<<~RUBY)).to eq 1
      atom = Atom.new([])
      runs = 0
      atom.swap { in_ractor(atom) { |its| its.value } && (runs += 1) }
    RUBY
  end

  it "sees a String's instance variables although Strings have had very many shapes" do
    expect(in_child(<<~RUBY)).to eq [true] * 30
      Array.new(30) do |index|
        text = +"text"
        text.instance_variable_set(:"@notes\#{index}", notes = [])
        in_ractor(Atom.new(text.freeze)) { |its| its.value } && notes.frozen?
      end
    RUBY
  end
end
