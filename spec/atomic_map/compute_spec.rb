# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicMap, "while a block computes a key" do
  let!(:map) { described_class.new.tap { _1[:key] = :old } }
  let!(:gate) { Queue.new }

  it "shows readers the old value, leaves other keys usable, and makes that key's writers wait" do
    holder = blocked { map.compute(:key) { gate.pop } }
    writer = blocked { map.get_and_set(:key, :last) }
    expect([map[:key], map.compute(:other) { 1 }, map.compute_if_absent(:key) { 2 }]).to eq [:old, 1, :old]
    gate << :new
    expect([holder.value, writer.value, map[:key]]).to eq %i[new new last]
  end

  { "raises" => ->(thread) { thread.raise(Helpers::Poke) }, "is killed" => :kill.to_proc }.each do |fate, finish|
    it "leaves the entry as it was if the block #{fate}, and lets the next waiter go on" do
      holder = blocked { map.compute(:key) { sleep } }
      waiter = blocked { map.compute(:key) { [_1] } }
      finish.call(holder)
      expect(waiter.value).to eq [:old]
    end
  end

  it "leaves the entry as it was if the block jumps" do
    catch(:out) { map.compute(:key) { throw :out } }
    expect([map.compute(:key) { break :left }, map.get_and_set(:key, 1)]).to eq %i[left old]
  end

  it "raises ThreadError when the block writes its own key, even from another fiber" do
    [-> { map[:key] = 1 }, -> { Fiber.new { map.delete(:key) }.resume }].each do |write|
      expect { map.compute(:key) { write.call } }.to raise_error(ThreadError, /deadlock/)
    end
    expect(map[:key]).to eq :old
  end

  it "raises ThreadError in one of two blocks that wait for each other, across objects" do
    lazy = SyncPrimitives::Lazy.new { gate.pop && map.compute(:key) { :from_lazy } }
    other = blocked { lazy.value }
    holder = blocked { map.compute(:key) { outcome { lazy.value }.class } }
    2.times { gate << true }
    expect([outcome { other.value }.class, holder.value]).to all(be <= ThreadError)
  end

  it "lets fibers under a scheduler wait for each other" do
    expect(in_child(<<~RUBY)).to eq [0] * 5
      require "async"
      map = AtomicMap.new
      Async { |task| Array.new(5) { |n| task.async { map.compute_if_absent(:key) { sleep(0.01) && n } } }.map(&:wait) }.wait
    RUBY
  end

  it "drops what another block was computing when it is cleared, but not the caller's own" do
    holder = blocked { map.compute(:key) { gate.pop } }
    map.compute(:mine) { map.clear && 1 }
    gate << :stale
    expect([holder.value, map.to_h]).to eq [:stale, { mine: 1 }]
  end

  it "stores under the key as it was given, although the block changes that String" do
    map["a"] = 1
    key = +"a"
    map.compute(key) { (key << "b") && 2 }
    expect(map.to_h).to eq(:key => :old, "a" => 2)
  end

  it "memoises a recursive function" do
    plain = described_class.new
    fib = ->(n) { n < 2 ? n : plain.compute_if_absent(n) { fib.call(n - 1) + fib.call(n - 2) } }
    by_default = described_class.new { |its, n| its.compute_if_absent(n) { n < 2 ? n : its[n - 1] + its[n - 2] } }
    expect([fib.call(500), by_default[500]]).to all(eq(500.times.inject([0, 1]) { |(a, b), _| [b, a + b] }.first))
  end

  it "lets a block that forks store its value in both processes" do
    expect(in_child(<<~RUBY)).to eq [1, 7]
      map = AtomicMap.new
      child = nil
      map.compute(:key) { (child = fork) ? 1 : 7 }
      child ? [map[:key], Process.wait2(child).last.exitstatus] : exit!(map[:key])
    RUBY
  end
end
