# frozen_string_literal: true

RSpec.describe "SyncPrimitives.report" do
  it "says so when nobody waits, and leaves idle workers out" do
    expect(in_child("AtomicThreadPool.new(size: 2) && SyncPrimitives.report")).to start_with "No thread"
  end

  it "names each waiter, what it waits for, for how long, who holds that, and where it is" do
    report, result = in_child(<<~RUBY)
      map, event = AtomicMap.new, Event.new
      AtomicThreadPool.new(size: 1, name: "load").post { map.compute("user") { event.wait } }
      eventually { event.number_waiting == 1 }
      def fetch_user(map) = map.compute_if_absent("user") { false }
      reader = blocked { (Thread.current.name = "reader") && fetch_user(map) }
      [SyncPrimitives.report, event.set && reader.value]
    RUBY
    worker = 'thread "AtomicThreadPool thread 0 for load"'
    expect(report).to match(/#{worker} runs a job, and has waited [\d.]+ s for an Event/)
      .and match(/thread "reader" has waited [\d.]+ s for the key "user", held by #{worker}\n(    .*\n)*.*fetch_user/)
    expect(result).to be true
  end

  it "shows the wait that its signal handler runs on top of" do
    expect(in_child(<<~RUBY)).to match(/the main thread has waited .* for an AtomicCountDownLatch/)
      latch = AtomicCountDownLatch.new(1)
      trap("USR1") { ($report = SyncPrimitives.report) && latch.count_down }
      background { eventually { SyncPrimitives.report.include?("waited") } && Process.kill("USR1", Process.pid) }
      latch.wait && $report
    RUBY
  end

  it "shows fibers" do
    entry = /a fiber of the main thread has waited .* BlockingQueue\n(?:    .*\n)*?.*take_one/
    expect(in_child(<<~RUBY).scan(entry).size).to eq 2
      require "async"
      def take_one(queue) = queue.pop
      queue = BlockingQueue.new
      Async { |task| 2.times { task.async { take_one(queue) } } && SyncPrimitives.report.tap { queue.close } }.wait
    RUBY
  end

  it "shows another Ractor's waiter, disturbs no wait, and starts no thread there" do
    report, result = in_child(<<~RUBY)
      def meet(barrier) = barrier.wait
      ractor = Ractor.new(barrier = CyclicBarrier.new(2)) { [meet(_1), Thread.list.size] }
      report = eventually { SyncPrimitives.report(timeout: 30).then { _1 if _1.include?("waited") } }
      [report, barrier.wait && result_of(ractor)]
    RUBY
    expect(report).to match(/In #<Ractor:#\d+.*>:\n.*CyclicBarrier\n(    .*\n)*.*meet/)
    expect(result).to eq [true, 1]
  end

  it "can be asked for in another Ractor" do
    expect(in_child(<<~RUBY)).to match(/In the main Ractor:\n  thread "AtomicThreadPool thread 0" runs a job\n.*sleep/)
      pool = AtomicThreadPool.new(size: 1)
      pool.post { sleep } && eventually { pool.active_count == 1 && others_asleep? }
      in_ractor { SyncPrimitives.report(timeout: 30) }
    RUBY
  end

  it "names a Ractor that does not answer in time" do
    expect(in_child(<<~RUBY)).to match(/In #<Ractor:#\d+ deaf.*did not answer in time:\n.*an Event/)
      module Deaf; def backtrace = sleep; end
      Ractor.new(name: "deaf") { Thread.current.extend(Deaf) && Event.new.wait }
      eventually { SyncPrimitives.report(timeout: 0.05).then { _1 if _1.include?("waited") } }
    RUBY
  end

  it "lets a Ractor wait whose name is not text" do
    expect(in_child("result_of(Ractor.new(name: 'café'.b) { Event.new.wait(0.01) })")).to be false
  end
end
