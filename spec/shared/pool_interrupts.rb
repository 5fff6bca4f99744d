# frozen_string_literal: true

RSpec.shared_examples "a pool whose jobs can be stopped" do
  # On these Rubies a Ractor's worker has no second thread to raise into it, except for a group.
  reaches_sleep = described_class == SyncPrimitives::AtomicThreadPool || !RUBY_VERSION.start_with?("3.3", "3.4")

  waits = { "one of our waits" => "GATE.call", "check_interrupt" => "loop { SyncPrimitives.check_interrupt }" }
  of_ruby = { "sleep" => "sleep", "IO" => "IO.pipe.then { |ends| ends.first.read }", "Queue#pop" => "Queue.new.pop" }
  waits.merge!(of_ruby) if reaches_sleep
  waits.each do |place, code|
    it "interrupts a job in #{place}, and cancels its future once it has unwound" do
      expect(with_pool(<<~RUBY)).to eq [false, true, :cancelled, [SyncPrimitives::JobInterrupt], 2]
        future = POOL.submit { begin; (LOG << :started) && (#{code}); ensure; sleep(0.01) && LOG << $!.class; end }
        LOG.pop
        [future.cancel, future.cancel(interrupt: true), future.wait && future.state, logged, POOL.submit(Tours::Double).value]
      RUBY
    end
  end

  { "IO#read" => "READER.read", "IO#wait_readable" => "READER.wait_readable; READER.read",
    "one of our waits" => "GATE.call" }.each do |place, code|
    { "computing" => "7**400 until GO.true?",
      "shielded" => "Thread.handle_interrupt(JobInterrupt => :never) { sleep 0.001 until Thread.pending_interrupt? }" }
      .each do |state, first|
      it "interrupts a job of a group that was #{state}, once it blocks in #{place}" do
        expect(with_pool(<<~RUBY)).to eq [:cancelled, [:computed]]
          require "io/wait"
          GO = AtomicBoolean.new
          module Job
            def self.call(pipe = IO.pipe)
              LOG << :started
              #{first}
              LOG << :computed
              #{code.gsub('READER', 'pipe.first')}
            end
          end
          [POOL.group { |group| group.submit(Job).tap { LOG.pop && group.cancel && sleep(0.15) && GO.make_true } }.state, logged]
        RUBY
      end
    end
  end

  # In a Ractor, Ruby itself ends a sleep for any interrupt, even one that is held back.
  it "does not cut short a shielded sleep", if: described_class == SyncPrimitives::AtomicThreadPool do
    expect(with_pool(<<~RUBY)).to be >= 0.2
      module Job
        def self.call = Thread.handle_interrupt(JobInterrupt => :never) { Helpers.now.then { (LOG << 1) && sleep(0.2) && Helpers.now - _1 } }
      end
      POOL.group { |group| group.submit(Job).tap { LOG.pop && group.cancel } }.value
    RUBY
  end

  it "lets a job that computes, or that rescues the interrupt, keep its outcome" do
    expect(with_pool(<<~RUBY, "size: 2")).to eq [%i[computed rescued], false, :slept]
      GO = AtomicBoolean.new
      futures = [POOL.submit { (LOG << 1) && (Object.new until GO.true?) || :computed },
                 POOL.submit { begin; (LOG << 1) && GATE.call; rescue JobInterrupt; sleep(0.01) && :rescued; end }]
      2.times { LOG.pop } && futures.each { _1.cancel(interrupt: true) } && GO.make_true
      [futures.map(&:value), futures.first.cancel(interrupt: true), POOL.map(1..4) { sleep(0.01) && :slept }.last]
    RUBY
  end

  it "holds the interrupt back while the job shields itself" do
    expect(with_pool(<<~RUBY)).to eq [:cancelled, [:shielded]]
      future = POOL.submit do
        Thread.handle_interrupt(JobInterrupt => :never) { GATE.call && (SyncPrimitives.check_interrupt || LOG << :shielded) }
        SyncPrimitives.check_interrupt
      end
      eventually { GATE.waiting == 1 } && future.cancel(interrupt: true) && GATE.open
      [future.wait && future.state, logged]
    RUBY
  end

  it "interrupts no other job when each is interrupted just as it finishes" do
    expect(with_pool(<<~RUBY, "size: 1")).to eq [:fulfilled]
      Array.new(10_000) do |round|
        target, bystander = POOL.submit { Thread.pass }, POOL.submit { sleep 0 }
        Thread.pass while round.odd? && target.state == :pending
        target.cancel(interrupt: true)
        bystander.wait && bystander.state
      end.uniq
    RUBY
  end

  describe "#group" do
    it "gives the block's value once every job has ended, those that jobs gave it too" do
      expect(with_pool(<<~RUBY)).to eq [:done, [0, 1, 2, 3], SyncPrimitives::StoppedError]
        module Chain; def self.call(group, n) = sleep(0.002) && (LOG << n) && n < 3 && group.submit(Chain, group, n + 1); end
        kept = nil
        [POOL.group { |group| (kept = group).submit(Chain, group, 0) && :done }, logged, outcome { kept.submit(GATE) }.class]
      RUBY
    end

    it "stops the others when one job fails, and raises its error after they have unwound" do
      expect(with_pool(<<~RUBY, "size: 6")).to eq ["failed", [:ensured] * 5]
        READY = AtomicCountDownLatch.new(5)
        error = outcome do
          POOL.group do |group|
            first, = Array.new(5) { group.submit { begin; READY.count_down && sleep(600); ensure; LOG << :ensured; end } }
            group.submit { READY.wait && raise("failed") } && 3.times { group.submit(GATE) } && first.value
          end
        end
        [error.message, logged]
      RUBY
    end

    it "stops its jobs at the deadline, for cancel, and when the block leaves early" do
      expect(with_pool(<<~RUBY)).to eq [SyncPrimitives::TimeoutError, :returned, :left, IOError, 0, 0]
        start = ->(group) { Array.new(3) { group.submit(GATE) }.first }
        [outcome { POOL.group(timeout: 0.05) { start.call(_1).value } }.class,
         POOL.group { start.call(_1) && _1.cancel && _1.submit(GATE).cancelled? && :returned },
         POOL.group { start.call(_1) && (break :left) }, outcome { POOL.group { start.call(_1) && raise(IOError) } }.class,
         GATE.waiting, POOL.wait_idle && POOL.active_count]
      RUBY
    end

    it "stops the others when a job's thread is killed" do
      expect(with_pool(<<~RUBY)).to eq SyncPrimitives::CancelledError
        outcome { POOL.group { |group| group.submit(GATE) && group.submit { Thread.exit } } }.class
      RUBY
    end

    it "keeps its deadline while the pool's queue is full" do
      expect(with_pool(<<~RUBY, "size: 1, max_queue: 1")).to eq SyncPrimitives::TimeoutError
        POOL.post(GATE) && eventually { GATE.waiting == 1 }
        outcome { POOL.group(timeout: 0.05) { |group| 3.times { group.submit(Tours::Double) } } }.class.tap { GATE.open }
      RUBY
    end

    it "waits for its jobs when it is interrupted after its block has left early" do
      expect(with_pool(<<~RUBY, "size: 2")).to eq %i[inner outer]
        STARTED = Event.new
        module Inner; def self.call = begin; STARTED.set && Event.new.wait; ensure; GATE.call && LOG << :inner; end; end
        module Outer; def self.call = begin; POOL.group { _1.submit(Inner) && STARTED.wait && break }; ensure; LOG << :outer; end; end
        outer = POOL.submit(Outer)
        eventually { GATE.waiting == 1 } && outer.cancel(interrupt: true) && !outer.wait(0.1) && GATE.open
        outer.wait && logged
      RUBY
    end

    it "nests on a pool of one worker, and stops the inner jobs too" do
      expect(with_pool(<<~RUBY, "size: 1")).to eq [0, %i[inner outer]]
        module Inner; def self.call = begin; GATE.call; ensure; LOG << :inner; end; end
        module Outer; def self.call = begin; POOL.group { _1.submit(Inner) }; ensure; LOG << :outer; end; end
        POOL.group { |group| group.submit(Outer) && eventually { GATE.waiting == 1 } && group.cancel }
        [GATE.waiting, logged]
      RUBY
    end

    it "stops its jobs when its fiber is stopped under Async" do
      expect(with_pool(<<~RUBY)).to eq 0
        require "async"
        Async { |task| task.async { POOL.group { _1.submit(GATE) } }.tap { eventually { GATE.waiting == 1 } }.stop }.wait
        POOL.wait_idle && GATE.waiting
      RUBY
    end
  end
end
