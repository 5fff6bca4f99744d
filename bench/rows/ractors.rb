# frozen_string_literal: true

# Work that crosses Ractors.
module Bench
  # Ractor messages in the form that each Ruby has: ports from 4.0, and yield and take before.
  module Messages
    PORTS = Ractor.const_defined?(:Port)

    # A Ractor that answers each message with +handler+, until it is sent nil.
    def self.server(handler, port = (Ractor::Port.new if PORTS))
      ractor = Ractor.new(handler, port) do |job, replies|
        state = []
        while (message = Ractor.receive)
          replies ? replies << job.call(message, state) : Ractor.yield(job.call(message, state))
        end
      end
      [ractor, -> { port ? port.receive : ractor.take }]
    end
  end

  # Shareable jobs.
  module Echo
    def self.call(value, _state = nil) = value
  end

  # About 15 ms of arithmetic.
  module Crunch
    def self.call(seed, steps = 1_000_000)
      index = 0
      seed = ((seed * 31) + index) % 1_000_003 while (index += 1) < steps
      seed
    end
  end

  compare "Barrier round, 2 Ractors", against: "a round trip of Ractor messages", target: 20, operations: 20_000 do
    barrier = SyncPrimitives::CyclicBarrier.new(2)
    ours = lambda do |rounds|
      other = Ractor.new(barrier, rounds) { |its, count| count.times { its.wait } }
      rounds.times { barrier.wait }
      result_of(other)
    end
    echo, reply = Messages.server(Echo)
    [ours, ->(rounds) { rounds.times { |index| echo.send(index) && reply.call } }]
  end

  compare "Atom#swap, contended by 2 Ractors", against: "a Ractor that owns the value", target: 15,
                                               operations: 40_000 do
    atom = SyncPrimitives::Atom.new(0)
    owner = Ractor.new { (1..).each { |value| Ractor.receive.send(value) } }
    # The clients outlive the rounds, since starting a Ractor costs as much as thousands of swaps.
    clients = lambda do |target, &work|
      orders, done = Array.new(2) { SyncPrimitives::BlockingQueue.new }
      2.times { Ractor.new(target, orders, done, &work) }
      ->(count) { 2.times { orders << (count / 2) } && 2.times { done.pop } }
    end
    [clients.call(atom) { |its, orders, done| loop { done << orders.pop.times { its.swap { |n| n + 1 } } } },
     clients.call(owner) do |its, orders, done|
       loop do
         done << orders.pop.times do
           its.send(Ractor.current) && Ractor.receive
         end
       end
     end]
  end

  { "Integers" => [5, "index"], "new Strings" => [1.5, '"line number #{index} of the stream"'] } # rubocop:disable Lint/InterpolationCheck
    .each do |kind, (target, item)|
    compare "A stream of #{kind} between 2 Ractors", against: "Ractor messages", target:, operations: 300_000 do
      ours = lambda do |count|
        queue = SyncPrimitives::BlockingQueue.new
        reader = Ractor.new(queue, count) { |its, left| its.pop while (left -= 1) >= 0 }
        repeat("subject << #{item}", queue).call(count) && result_of(reader)
      end
      peer = lambda do |count|
        reader = Ractor.new(count) { |left| Ractor.receive while (left -= 1) >= 0 }
        repeat("subject.send(#{item})", reader).call(count) && result_of(reader)
      end
      [ours, peer]
    end
  end

  compare "RactorPool#map, long jobs", against: "bare Ractors, split by hand", target: 0.95, operations: 16 do
    pool = SyncPrimitives::RactorPool.new(size: 2)
    by_hand = lambda do |count|
      (1..count).each_slice(count / 2).map { |part| Ractor.new(part) { |seeds| seeds.map { Crunch.call(_1) } } }
                .flat_map { result_of(_1) }
    end
    [->(count) { pool.map(1..count, Crunch) }, by_hand]
  end

  compare "RactorPool#map, tiny jobs", against: "a worker pool on Ractor messages", target: 5, operations: 100_000 do
    pool = SyncPrimitives::RactorPool.new(size: 2)
    workers = Array.new(2) { Messages.server(Echo) }
    messages = lambda do |count|
      count.times { |index| workers[index % 2].first.send(index) }
      Array.new(count) { |index| workers[index % 2].last.call }
    end
    items = Array(1..100_000)
    [->(_count) { pool.map(items, Echo) }, messages]
  end
end
