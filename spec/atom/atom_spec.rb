# frozen_string_literal: true

RSpec.describe SyncPrimitives::Atom do
  it "holds nil by default, and takes bare keywords as a Hash" do
    expect(described_class.new.value).to be_nil
    expect(described_class.new(queue: [], shutdown: false).value).to eq(queue: [], shutdown: false)
  end

  it "replaces the value with value= and exchange" do
    atom = described_class.new(1)
    atom.value = 2
    expect([atom.exchange(3), atom.value]).to eq [2, 3]
  end

  it "shows its value, even one that holds the Atom or has no inspect" do
    atom = described_class.new
    atom.value = [atom]
    expect(atom.inspect).to eq "#<SyncPrimitives::Atom value=[#<SyncPrimitives::Atom ...>]>"
    expect(described_class.new(BasicObject.new).inspect).to include "BasicObject"
  end

  describe "#swap" do
    it "stores and returns the block's result, and gives the block an Array whole" do
      atom = described_class.new([1, 2])
      expect([atom.swap { |old| old + [3] }, atom.value]).to all(eq([1, 2, 3]))
    end

    it "runs the block again when another writer won, even with an equal value" do
      atom = described_class.new(+"a")
      runs = 0
      atom.swap { (atom.value = +"a") if (runs += 1) == 1 }
      expect(runs).to eq 2
    end

    it "runs the block once on NaN" do
      runs = 0
      described_class.new(Float::NAN).swap { runs += 1 }
      expect(runs).to eq 1
    end

    it "stores nothing when the block raises, throws or breaks" do
      atom = described_class.new(1)
      expect { atom.swap { raise IOError } }.to raise_error(IOError)
      catch(:out) { atom.swap { throw :out } }
      atom.swap { break }
      expect(atom.value).to eq 1
    end

    it "lets two threads finish whose blocks sleep" do
      atom = described_class.new(0)
      Array.new(2) { background { 5.times { atom.swap { |old| sleep(0.001) && (old + 1) } } } }.each(&:join)
      expect(atom.value).to eq 10
    end

    it "loses no update between Ractors" do
      expect(in_child(<<~RUBY)).to eq 200_000
        atom = Atom.new(0)
        Array.new(4) { Ractor.new(atom) { |its| 50_000.times { its.swap { _1 + 1 } } } }.each { result_of(_1) }
        atom.value
      RUBY
    end
  end

  describe "#compare_and_set" do
    it "compares by identity" do
      atom = described_class.new(text = +"a")
      expect([atom.compare_and_set(+"a", 1), atom.compare_and_set(text, 2), atom.value]).to eq [false, true, 2]
    end

    it "matches equal Integers, equal Floats and NaNs" do
      numbers = [-> { 2**64 }, -> { Float("1e300") }, -> { 0.0 / 0 }]
      expect(numbers.map { |number| described_class.new(number.call).compare_and_set(number.call, 0) }).to all(be(true))
    end

    it "does not match an Integer with a Float, or unequal numbers" do
      pairs = [[1, 1.0], [2**64, 2.0**64], [2**64, 2**65], [1, 2**64], [1e300, 1e301]]
      expect(pairs.map { |held, expected| described_class.new(held).compare_and_set(expected, 0) }).to all(be(false))
    end
  end

  describe "#wait_until" do
    {
      "value=" => ->(atom) { atom.value = [1] },
      "swap" => ->(atom) { atom.swap { [1] } },
      "a swap that changes the value in place" => ->(atom) { atom.swap { |list| list << 1 } },
      "exchange" => ->(atom) { atom.exchange([1]) },
      "compare_and_set" => ->(atom) { atom.compare_and_set(atom.value, [1]) }
    }.each do |writer, write|
      it "is woken by #{writer}" do
        atom = described_class.new([])
        waiters = Array.new(2) { blocked { atom.wait_until(&:any?) } }
        write.call(atom)
        expect(waiters.map(&:value)).to eq [true, true]
      end
    end

    it "does not poll" do
      runs = 0
      described_class.new.wait_until(timeout: 0.05) { (runs += 1).zero? }
      expect(runs).to eq 1
    end
  end
end
