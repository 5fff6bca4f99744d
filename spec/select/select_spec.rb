# frozen_string_literal: true

RSpec.describe "SyncPrimitives.select" do
  let!(:queue) { SyncPrimitives::BlockingQueue.new }
  let!(:event) { SyncPrimitives::Event.new }
  let!(:future) { SyncPrimitives::Future.new }
  let!(:latch) { SyncPrimitives::AtomicCountDownLatch.new(1) }

  def select(...) = SyncPrimitives.select(...)
  def waiters = queue.num_waiting + event.number_waiting + latch.number_waiting

  {
    "a push" => -> { [queue << :item, :item] },
    "a close" => -> { [queue.close, nil] },
    "a set that is reset at once" => -> { event.set && event.reset && [event, nil] },
    "a fulfilment" => -> { future.fulfill(1) && [future, nil] },
    "a rejection" => -> { future.reject(Helpers::Poke.new) && [future, nil] },
    "a cancellation" => -> { future.cancel && [future, nil] },
    "the last count" => -> { latch.count_down && [latch, nil] },
    "a latch's stop" => -> { [latch.stop, nil] }
  }.each do |change, make|
    it "is ended by #{change}, and leaves no waiter" do
      selector = blocked { select(queue, event, future, latch) }
      expected = instance_exec(&make)
      expect([selector.value, waiters]).to eq [expected, 0]
    end
  end

  it "prefers the first source listed, and takes nothing from the others" do
    other = SyncPrimitives::BlockingQueue.new([1, 2])
    (queue << :item) && event.set
    expect([select(event, queue), select(other, queue), select(queue, other)])
      .to eq [[event, nil], [other, 1], [queue, :item]]
    expect(other.size).to eq 1
  end

  it "leaves an item to the next popper when an earlier source wins" do
    selector = blocked { select(event, queue) }
    popper = blocked { queue.pop }
    event.set && queue.push(:item)
    expect([selector.value, popper.value]).to eq [[event, nil], :item]
  end

  it "takes one item from a queue that is listed twice" do
    selector = blocked { select(queue, queue) }
    queue << 1 << 2
    expect([selector.value, queue.size, waiters]).to eq [[queue, 1], 1, 0]
  end

  it "makes room in a full queue" do
    full = SyncPrimitives::BlockingQueue.new([1], max: 1)
    pusher = blocked { full << 2 }
    expect([select(full), pusher.value.pop]).to eq [[full, 1], 2]
  end

  it "finds a latch open inside its own action" do
    inside = nil
    acting = SyncPrimitives::AtomicCountDownLatch.new(1) { inside = select(event, acting, timeout: 5) }
    acting.count_down
    expect(inside).to eq [acting, nil]
  end

  it "refuses bad input, and takes nothing" do
    queue << :item
    timer = SyncPrimitives::Timer.allocate
    expect { select }.to raise_error(ArgumentError, "select needs at least one source")
    [Queue.new, [queue], nil, BasicObject.new, timer, SyncPrimitives::Event.allocate].each do |foreign|
      expect { select(queue, foreign) }.to raise_error(TypeError, /\Aa source must be .* \(given \S+\)\z/)
    end
    expect { select(queue, time: 1) }.to raise_error(ArgumentError, "unknown keyword: :time")
    expect { select(queue, timeout: "1") }.to raise_error(TypeError, /timeout/)
    expect(queue.size).to eq 1
  end

  # Ruby passes so many arguments in an Array, which does not keep them in place.
  it "keeps hundreds of sources in place while the heap is compacted" do
    expect(in_child(<<~RUBY)).to eq 0
      require "objspace"
      queues = Array.new(30_000) { BlockingQueue.new }.each_slice(50).map(&:first)
      addresses = -> { queues.map { ObjectSpace.dump(_1)[/0x\\h+/] } }
      blocked { SyncPrimitives.select(*queues) }
      before = addresses.call
      compact_heap
      (addresses.call - before).size
    RUBY
  end

  it "refuses a Timer" do
    expect(in_child("outcome { SyncPrimitives.select(Tours.build(:Timer), timeout: 0) }")).to be_a TypeError
  end

  it "has the home share an item for another Ractor" do
    expect(in_child(<<~RUBY)).to eq [["text"], true]
      item = [+"text"]
      [in_ractor(BlockingQueue.new([item])) { SyncPrimitives.select(Event.new, _1).last }, item.frozen?]
    RUBY
  end

  it "sees in a forked child that a derived future's job was left behind" do
    expect(in_child(<<~RUBY)).to be true
      derived = AtomicThreadPool.new(size: 1).submit { sleep }.and_then(&:itself)
      in_fork { SyncPrimitives.select(derived, timeout: 0) == [derived, nil] }
    RUBY
  end

  it "stands aside for a signal handler that waits for the same queue" do
    expect(in_child(<<~RUBY)).to eq [1, 2]
      queue, handled = BlockingQueue.new, nil
      trap("USR1") { queue.push(2) if (handled = queue.pop) }
      background do
        eventually { queue.num_waiting == 1 && Thread.main.status == "sleep" }
        Process.kill("USR1", Process.pid)
        eventually { queue.num_waiting == 2 } && queue.push(1)
      end
      item = SyncPrimitives.select(Event.new, queue).last
      [handled, item]
    RUBY
  end

  it "lets a pool's only worker wait for jobs of that pool" do
    pool = SyncPrimitives::AtomicThreadPool.new(size: 1)
    outer = pool.submit { select(future, pool.submit { 6 }.and_then { _1 * 7 }).first.value }
    expect(outer.value(10)).to eq 42
  ensure
    pool.kill
  end

  it "appears in a report" do
    blocked { select(event, queue) }
    expect(eventually { SyncPrimitives.report[/for a source of.*/] }).to eq "for a source of SyncPrimitives.select"
  end

  it "gives each item once to selectors and poppers that time out and are killed" do
    queues = [queue, SyncPrimitives::BlockingQueue.new]
    taken = Queue.new
    start = lambda do |index|
      background do
        Thread.handle_interrupt(Object => :on_blocking) do
          loop do
            timeout = [nil, 0.0005].sample
            (index < 2 ? queues[index].pop(timeout:) : select(*queues.shuffle, timeout:)&.last)&.then { taken << _1 }
          end
        end
      end
    end
    takers = Array.new(6, &start)
    2000.times do |item|
      queues.sample << item
      rand(6).then { |index| takers[index] = takers[index].kill.join && start.call(index) } if (item % 7).zero?
      eventually { taken.size > item } if (item % 20) == 19
    end
    expect(Array.new(taken.size) { taken.pop }.sort).to eq [*0...2000]
  end
end
