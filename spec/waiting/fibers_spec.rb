# frozen_string_literal: true

RSpec.describe "waiting in fibers" do
  def under_async(code) = in_child("require 'async'\nAsync do |task|\n#{code}\nend.wait")

  it "lets 10,000 fibers wait at once within 256 descriptors" do
    expect(under_async(<<~RUBY)).to eq [10_000, { true => 10_000 }]
      Process.setrlimit(:NOFILE, 256)
      latch = AtomicCountDownLatch.new(1)
      fibers = Array.new(10_000) { |index| task.async { latch.wait(index.even? ? nil : 1000) } }
      [latch.number_waiting, background { latch.count_down } && fibers.map(&:wait).tally]
    RUBY
  end

  it "serves the remaining fibers as earlier ones time out, are stopped or finish" do
    expect(under_async(<<~RUBY)).to eq [false, true, true]
      events = Array.new(4) { Event.new }
      fibers = events.each_with_index.map { |event, index| task.async { event.wait(index == 1 ? 0.01 : nil) } }
      fibers[0].stop
      [fibers[1].wait, events[3].set && fibers[3].wait, events[2].set && fibers[2].wait]
    RUBY
  end

  it "is ended by Async's own timeout" do
    expect(under_async(<<~RUBY)).to eq ["Async::TimeoutError", 0]
      event = Event.new
      [outcome { task.with_timeout(0.01) { event.wait } }.class.name, event.number_waiting]
    RUBY
  end

  it "passes a stream between fibers through a small queue" do
    expect(under_async(<<~RUBY)).to eq [*0...2000]
      queue = BlockingQueue.new(max: 1)
      task.async { 2000.times { queue << _1 } }
      Array.new(2000) { queue.pop }
    RUBY
  end

  it "is released by a signal handler" do
    expect(under_async(<<~RUBY)).to eq [true, true]
      event = Event.new
      trap("USR1") { event.set }
      Array.new(2) { task.async { event.wait } }.tap { Process.kill("USR1", Process.pid) }.map(&:wait)
    RUBY
  end

  it "gives no item to a fiber that was collected while it waited" do
    expect(in_child(<<~RUBY)).to eq :item
      class Forgetful
        def io_wait(*) = Fiber.yield
        def block(*) = Fiber.yield
        def unblock(*) = nil
        def kernel_sleep(*) = nil
        def fiber_interrupt(*) = nil
      end
      queue = BlockingQueue.new
      # A few may outlive the collection by chance, so there are more waiters than could.
      50.times { Thread.new { Fiber.set_scheduler(Forgetful.new); Fiber.new { queue.pop }.resume }.join }
      3.times { compact_heap }
      waiter = blocked { queue.pop }
      10.times { queue << :item }
      waiter.value
    RUBY
  end

  it "gives a scheduler one IO for all its waits, and keeps that open for as long as it may be watched" do
    expect(in_child(<<~RUBY)).to eq [1, true]
      require "async"
      Async do |task|
        watched = []
        Fiber.scheduler.define_singleton_method(:io_wait) { |io, *rest| (watched << io) && super(io, *rest) }
        queue = BlockingQueue.new
        100.times { task.async { queue.pop }.stop }
        [watched.uniq.size, outcome { watched.first.stat }.is_a?(File::Stat)]
      end.wait
    RUBY
  end

  it "leaves the reactor idle after a wait whose descriptor a forked child still has" do
    expect(under_async(<<~RUBY)).to be < 10
      queue = BlockingQueue.new
      waiter = task.async { queue.pop }
      child = Thread.new { fork { sleep } }.value
      queue.close && waiter.stop
      turns = 0
      TracePoint.new(:call, :c_call) { |point| turns += 1 if point.method_id == :select }.enable { sleep 0.2 }
      Process.kill("KILL", child) && turns
    RUBY
  end

  it "closes a scheduler's descriptor when its thread ends or has another scheduler" do
    expect(in_child(<<~RUBY)).to eq 0
      require "async"
      GC.disable
      wait = -> { Async { |task| Event.new.then { |event| task.async { event.wait } && event.set } } }
      count = -> { Dir.children("/dev/fd").size }
      before = wait.call && count.call
      threads = Array.new(20) { wait.call && Thread.new(&wait).join }
      threads && count.call - before
    RUBY
  end
end
