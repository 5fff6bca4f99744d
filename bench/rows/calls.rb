# frozen_string_literal: true

# Uncontended calls in one thread.
module Bench
  # YJIT inlines itself, and cannot inline a native call. So under it the peer is another such call.
  { "Atom#value" => [SyncPrimitives::Atom, Concurrent::AtomicReference, "value", 0.85],
    "AtomicInteger#increment" => [SyncPrimitives::AtomicInteger, Concurrent::AtomicFixnum, "increment", 0.8] }
    .each do |work, (ours, theirs, name, target)|
    compare work, against: YJIT ? theirs.name : "itself", target: YJIT ? 1 : target, operations: 5_000_000 do
      [repeat("subject.#{name}", ours.new(1)), repeat("subject.#{YJIT ? name : 'itself'}", theirs.new(1))]
    end
  end

  # From 4.1 Ruby has to be told of each object that becomes shareable, so there is no target.
  compare "Atom.new", against: "Concurrent::AtomicReference.new", target: RUBY_VERSION < "4.1" ? 0.6 : 0,
                      operations: 500_000 do
    [SyncPrimitives::Atom, Concurrent::AtomicReference].map { repeat("subject.new(index)", _1) }
  end

  swap = -> { repeat("subject.swap { |n| n + 1 }", SyncPrimitives::Atom.new(0)) }

  compare "Atom#swap", against: "Concurrent::AtomicReference#update", target: YJIT ? 1 : 3, operations: 1_000_000 do
    [swap.call, repeat("subject.update { |n| n + 1 }", Concurrent::AtomicReference.new(0))]
  end

  compare "Atom#swap", against: "Mutex#synchronize", target: 1, operations: 2_000_000 do
    [swap.call, repeat("n ||= 0; subject.synchronize { n += 1 }", Mutex.new)]
  end

  compare "count_down", against: "Concurrent::CountDownLatch", target: 5, operations: 1_000_000 do
    [SyncPrimitives::AtomicCountDownLatch, Concurrent::CountDownLatch].map do |kind|
      repeat("subject.count_down", kind.new(2**60))
    end
  end

  compare "Semaphore#acquire with a block", against: "Concurrent::Semaphore", target: 5, operations: 300_000 do
    # Debian 12's concurrent-ruby takes no block here.
    peer = Concurrent::VERSION == "1.1.6" ? "subject.acquire; subject.release" : "subject.acquire { nil }"
    [repeat("subject.acquire { nil }", SyncPrimitives::Semaphore.new(1)), repeat(peer, Concurrent::Semaphore.new(1))]
  end

  compare "Event#set, then reset", against: "Concurrent::Event", target: 5, operations: 300_000 do
    [SyncPrimitives::Event, Concurrent::Event].map { repeat("subject.set; subject.reset", _1.new) }
  end

  compare "Queue push and pop", against: "Thread::Queue", target: 1, operations: 2_000_000 do
    [SyncPrimitives::BlockingQueue, Thread::Queue].map { repeat("subject.push(index); subject.pop", _1.new) }
  end
end
