# frozen_string_literal: true

RSpec.describe "fork" do
  # The Ractors are warmed up and allocate nothing: before 4.0, a child hangs if the fork catches one
  # holding Ruby's own lock.
  it "finds no lock held, while other Ractors and threads are inside the same objects" do
    expect(in_child(<<~RUBY)).to eq [true] * 100
      objects = [BlockingQueue.new, Event.new, AtomicConditionVariable.new, done = AtomicBoolean.new].freeze
      def churn(queue, event, condition) = (queue << 1).pop && event.set && event.reset && condition.broadcast
      laps = Array.new(2) { AtomicInteger.new }
      ractors = laps.map do |lap|
        Ractor.new(lap, *objects) { |its, a, b, c, stop| churn(a, b, c) && its.increment until stop.true? }
      end
      eventually { laps.all? { _1.value > 1000 } }
      background { objects[1].wait(0.0001) until done.true? }
      results = Array.new(100) { in_fork_at_once { churn(*objects.first(3)) == 0 } }
      done.make_true && ractors.each { result_of(_1) } && results
    RUBY
  end

  it "leaves each object with the value it had" do
    expect(in_child(<<~RUBY)).to eq [[1], 2, [:a], 3, :pending]
      atom, latch, queue = Atom.new([1]), AtomicCountDownLatch.new(2), BlockingQueue.new([:a])
      semaphore, future = Semaphore.new(3), Future.new
      in_fork { [atom.value, latch.count, [queue.pop], semaphore.available_permits, future.state] }
    RUBY
  end

  it "carries on, in both processes, a wait whose signal handler forked" do
    expect(in_child(<<~RUBY)).to eq [true, 5]
      barrier = CyclicBarrier.new(2)
      parent = Process.pid
      trap("USR1") { $child = fork; background { barrier.wait } }
      background { eventually { barrier.number_waiting == 1 } && Process.kill("USR1", parent) }
      met = barrier.wait
      exit!(met ? 5 : 6) unless Process.pid == parent
      [met, Process.wait2($child).last.exitstatus]
    RUBY
  end

  it "serves the Ractors that a child starts" do
    expect(in_child(<<~RUBY)).to eq [[2], false]
      in_ractor(Atom.new([1])) { |atom| atom.value && Event.new.wait(0.001) }
      atom = Atom.new([2])
      in_fork { in_ractor(atom) { |its| [its.value, Event.new.wait(0.001)] } }
    RUBY
  end
end
