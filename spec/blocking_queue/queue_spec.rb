# frozen_string_literal: true

RSpec.describe SyncPrimitives::BlockingQueue do
  it_behaves_like "a holder of values", store: "holder.push(value)", fetch: "holder.pop"

  # Calls that mean the same on every supported Ruby.
  calls = [[:push, 1], [:<<, nil], [:enq, { a: 1 }], [:pop, true], [:shift, true], [:deq, true], [:clear],
           [:length], [:size], [:empty?], [:closed?], [:num_waiting]]
  bounded_calls = [*calls.drop(3), [:push, 1, true], [:push, 2, true], [:<<, 3, true], [:max], [:max=, 1], [:max=, 3],
                   [:max=, 0], [:max=, 2.5]]

  {
    "Thread::Queue" => [-> { Queue.new }, -> { described_class.new }, calls + [[:close]]],
    "Thread::SizedQueue" => [-> { SizedQueue.new(2) }, -> { described_class.new(max: 2) }, bounded_calls]
  }.each do |name, (theirs, ours, choices)|
    it "answers random calls as #{name} does" do
      random = Random.new(RSpec.configuration.seed)
      200.times do
        script = Array.new(20) { choices.sample(random:) }
        records = [theirs, ours].map do |build|
          guide = Tours::Guide.new(build.call)
          script.each { |call| guide.call(*call) }
          guide.record.map { |entry| entry.first == :max= && entry.size == 2 ? :set : entry }
        end
        expect(records.last).to eq records.first
      end
    end
  end

  it "starts with the items of any Enumerable" do
    queue = described_class.new(1..3, max: 3)
    expect([Array.new(3) { queue.pop }, queue.max, described_class.new.max]).to eq [[1, 2, 3], 3, nil]
  end

  it "refuses bad items and a bad max" do
    expect { described_class.new(42) }.to raise_error(TypeError, /\Acan't convert Integer into Array.*items.*max:/)
    expect { described_class.new([1, 2], max: 1) }.to raise_error(ArgumentError, /items.*max/)
    expect { described_class.new(max: 0) }.to raise_error(ArgumentError, /max/)
    expect { described_class.new(max: "1") }.to raise_error(TypeError, /max/)
    expect { described_class.new(max: 2**62) }.to raise_error(RangeError, /max/)
  end

  it "takes bare keywords as an item" do
    expect(described_class.new.push(timeout: 1).pop).to eq(timeout: 1)
  end

  it "refuses a timeout with non_block" do
    queue = described_class.new
    [-> { queue.pop(true, timeout: 1) }, -> { queue.push(1, true, timeout: 1) }]
      .each { |call| expect(&call).to raise_error(ArgumentError, "can't set a timeout if non_block is enabled") }
  end

  it "wakes poppers with nil and pushers with an error when it closes, and keeps its items" do
    empty = described_class.new
    full = described_class.new([1], max: 1)
    popper = blocked { empty.pop }
    pusher = blocked { full.push(2) }
    [empty, full].each(&:close)
    expect { pusher.join }.to raise_error(ClosedQueueError, "queue closed")
    expect([popper.value, full.pop, full.pop]).to eq [nil, 1, nil]
  end

  it "wakes pushers when it is cleared or its max grows" do
    queue = described_class.new([0], max: 1)
    pushers = Array.new(3) { blocked { queue.push(1) } }
    queue.clear
    queue.max = 3
    expect([pushers.each(&:join).size, queue.size]).to eq [3, 3]
  end

  it "passes an item on when the popper it woke is killed" do
    queue = described_class.new
    first, second = Array.new(2) { blocked { queue.pop } }
    first.kill
    queue << :item
    expect([second.value, first.value]).to eq [:item, nil]
  end

  it "passes a backlog on when the poppers it woke are killed, and another has begun on it" do
    queue = described_class.new
    *woken, last = Array.new(9) { blocked { queue.pop } }
    woken.each(&:kill)
    8.times { queue << _1 }
    expect([queue.pop, last.value].sort).to eq [0, 1]
  end

  it "passes room on when the pusher it woke is killed" do
    queue = described_class.new([:old], max: 1)
    first, second = %i[first second].map { |item| blocked { queue.push(item) } }
    first.kill
    queue.pop
    [first, second].each(&:join)
    expect([queue.pop, queue.size]).to eq [:second, 0]
  end

  [8, nil].each do |max|
    it "delivers each item once, in order, between many Ractors, with max: #{max.inspect}" do
      received = in_child(<<~RUBY)
        queue = BlockingQueue.new(max: #{max.inspect})
        readers = Array.new(3) { Ractor.new(queue) { |its| Enumerator.produce { its.pop }.take_while(&:itself) } }
        Array.new(3) { |id| Ractor.new(queue, id) { |its, n| 5000.times { its << [n, _1] } } }.each { result_of(_1) }
        queue.close
        readers.map { result_of(_1) }
      RUBY
      expect(received.flatten(1).sort).to eq [0, 1, 2].product([*0...5000])
      expect(received.flat_map { |items| items.group_by(&:first).values }).to all(satisfy { |run| run == run.sort })
    end
  end

  it "counts, bounds, marks and publishes the backlog that a pop has left" do
    expect(in_child(<<~RUBY)).to eq [299, "item 1", nil, Array.new(298) { "item #{_1 + 2}" }]
      queue = BlockingQueue.new(Array.new(300) { "item \#{_1}" })
      queue.pop && compact_heap && Array.new(2000) { "garbage" * 3 }
      [queue.size, in_ractor(queue) { _1.pop }, (queue.max = 298) && queue.push(0, timeout: 0), Array.new(298) { queue.pop }]
    RUBY
  end

  # In the main Ractor a busy thread is made to give way wherever it is, so the producer is in another.
  it "has a busy producer give way, as it pushes, to another Ractor's first pop" do
    expect(in_child(<<~RUBY)).to eq "push"
      Probe = Struct.new(:seen) { def freeze = seen.fulfill(Thread.main.backtrace_locations[0].base_label) && super }
      Ractor.new(made = Future.new, seen = Future.new, start = Event.new) do |made, seen, start|
        Thread.main.priority = 3
        made.fulfill(queue = BlockingQueue.new([Probe.new(seen)]))
        eventually { start.number_waiting == 1 && Thread.list.all? { _1 == Thread.main || _1.stop? } }
        start.set
        queue.push([]) && 1000.times { nil } until seen.done?
      end
      made.value.tap { start.wait }.pop
      finish_with(seen.value)
    RUBY
  end

  it "lets other Ractors pop up to an item that cannot be shared" do
    expect(in_child(<<~RUBY)).to eq [[["a"], "Ractor::IsolationError"], "Thread::Mutex", ["b"]]
      queue = BlockingQueue.new([[+"a"], Mutex.new, [+"b"]])
      [in_ractor(queue) { |its| [its.pop, outcome { its.pop }.class.name] }, queue.pop.class.name, queue.pop]
    RUBY
  end

  it "gives its memory back as it drains" do
    require "objspace"
    queue = described_class.new(1..100_000)
    expect(ObjectSpace.memsize_of(queue)).to be > 800_000
    queue.pop until queue.empty?
    expect(ObjectSpace.memsize_of(queue)).to be < 10_000
  end

  it "frees what has passed through it at home with no global collection, beside another Ractor" do
    expect(in_child(<<~RUBY)).to be < 100
      Ractor.new { sleep }
      queue = BlockingQueue.new
      seen = ObjectSpace::WeakMap.new
      1000.times { |number| seen[(queue << Samples.make(number * 14)).pop] = true }
      4.times { GC.start(full_mark: false) }
      seen.size
    RUBY
  end

  it "keeps the home's items while another Ractor pops those before them" do
    expect(in_child(<<~RUBY)).to be true
      queue = BlockingQueue.new(1..300_000)
      2000.times { queue << "item \#{_1}" }
      popper = Ractor.new(queue) { |its| 300_000.times { its.pop } }
      GC.start(full_mark: false) while queue.size > 2000
      result_of(popper) && Array.new(2000) { "garbage" * 3 } && Array.new(2000) { queue.pop == "item \#{_1}" }.all?
    RUBY
  end
end
