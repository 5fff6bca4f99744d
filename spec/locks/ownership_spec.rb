# frozen_string_literal: true

{ AtomicMutex: :synchronize, AtomicMonitor: :synchronize, AtomicReadWriteLock: :with_write_lock }.each do |name, hold|
  RSpec.describe "who holds an #{name}" do
    let!(:lock) { SyncPrimitives.const_get(name).new }

    define_method(:holding) { |**options, &block| lock.public_send(hold, **options, &block) }
    define_method(:with_lock) { |code| in_child(<<~RUBY) }
      def holding(lock, ...) = lock.#{hold}(...)
      def free?(lock) = outcome { holding(lock, timeout: 0) { true } } == true
      def abandon(lock) = Fiber.new { holding(lock) { Fiber.yield } }.tap(&:resume)
      lock = #{name}.new
      #{code}
    RUBY

    def free? = background { outcome { holding(timeout: 0) { true } } }.value == true
    def abandon = Fiber.new { holding { Fiber.yield } }.resume

    it "is nobody after a block that raises, throws, breaks or is killed" do
      expect { holding { raise Helpers::Poke } }.to raise_error(Helpers::Poke)
      catch(:out) { holding { throw :out } }
      holding { break }
      blocked { holding { sleep } }.kill.join
      expect(free?).to be true
    end

    { "returns" => proc { _1.wakeup }, "is killed" => proc { _1.kill }, "raises" => proc { _1.raise("out") } }
      .each do |ending, finish|
      it "is the waiter, once a thread that left a fiber inside #{ending}" do
        owner = blocked { abandon || sleep }
        waiter = blocked { holding { :through } }
        finish.call(owner)
        expect(waiter.value).to be :through
      end

      it "is nobody, once such a thread #{ending} with no waiter" do
        outcome { blocked { abandon || sleep }.tap(&finish).join }
        expect(free?).to be true
      end
    end

    it "is still a fiber that its scheduler runs after the thread's block has returned" do
      expect(with_lock(<<~RUBY)).to eq [[false], true]
        seen = nil
        background do
          fiber = abandon(lock)
          scheduler = Class.new { %i[block unblock io_wait kernel_sleep fiber_interrupt].each { define_method(_1) { |*| } } }.new
          scheduler.define_singleton_method(:close) { (seen = [Fiber.new(blocking: true) { free?(lock) }.resume]) && fiber.resume }
          Fiber.set_scheduler(scheduler)
        end.join
        [seen, free?(lock)]
      RUBY
    end

    it "is nobody once its Ractor has ended, however it did" do
      expect(with_lock(<<~RUBY)).to eq [true, true]
        [false, true].map do |fails|
          Ractor.new(lock, inside = Event.new, fails) do |its, event, failing|
            Thread.current.report_on_exception = false
            abandon(its) && event.set
            sleep 0.02
            raise "out" if failing
          end
          inside.wait
          holding(lock) { true }
        end
      RUBY
    end

    it "is not a new fiber, after the owner was dropped and the heap compacted" do
      expect(with_lock(<<~RUBY)).to eq [false]
        abandon(lock) && compact_heap
        Array.new(3000) { Fiber.new { free?(lock) }.resume }.uniq
      RUBY
    end

    it "is the forking fiber in a child and its child, and no thread that was left behind" do
      expect(with_lock(<<~RUBY)).to eq [[true, false, false], true]
        other = #{name}.new
        blocked { holding(other) { sleep } }
        taken = -> { background { free?(lock) }.value }
        holding(lock) do
          [in_fork { [free?(other), in_fork(&taken), taken.call] }, background { in_fork { in_fork(&taken) } }.value]
        end
      RUBY
    end

    it "is not the main thread once the process is exiting" do
      child = run_script(<<~RUBY)
        lock = #{name}.new
        Fiber.new { lock.#{hold} { Fiber.yield } }.resume
        blocked { begin; sleep; ensure; lock.#{hold} { print "cleaned up" }; end }
      RUBY
      expect([child.stdout, child.stderr]).to eq ["cleaned up", ""]
    end

    it "is one thread at a time, in several Ractors" do
      expect(with_lock(<<~RUBY)).to eq 9000
        ractors = Array.new(3, count = AtomicInteger.new).map do |shared|
          Ractor.new(lock, shared) { |its, sum| 3000.times { holding(its) { sum.value = sum.value.tap { Thread.pass } + 1 } } }
        end
        ractors.each { result_of(_1) } && count.value
      RUBY
    end

    it "comes to be a waiter, although another thread takes it again at once" do
      blocked { loop { holding { sleep 0.001 } } }
      expect(Array.new(3) { holding(timeout: 20) { :through } }.uniq).to eq [:through]
    end

    it "comes to be a waiting fiber, although another of its thread takes it again at once" do
      expect(with_lock(<<~RUBY)).to be :through
        require "async"
        Async do |task|
          greedy = task.async { loop { holding(lock) { sleep 0.001 } } }
          holding(lock, timeout: 20) { :through }.tap { greedy.stop }
        end.wait
      RUBY
    end

    it "is a signal handler, ahead of the fibers that it keeps from running" do
      expect(with_lock(<<~RUBY)).to eq %i[trap fiber]
        require "async"
        order = []
        trap("USR1") { holding(lock) { order << :trap } }
        blocked do
          holding(lock) do
            eventually { lock.inspect.include?("waiting=1") && Thread.main.status == "sleep" }
            Process.kill("USR1", Process.pid)
            eventually { lock.inspect.include?("waiting=2") }
          end
        end
        Async { holding(lock) { order << :fiber } }.wait
      RUBY
    end

    it "is named in a report" do
      blocked { (Thread.current.name = "owner") && holding { sleep } }
      blocked { holding { nil } }
      expect(eventually { SyncPrimitives.report[/for .*#{name}.*/] }).to end_with %(#{lock}, held by thread "owner")
    end

    it "is followed by a pool that is stuck behind it" do
      pool = SyncPrimitives::AtomicThreadPool.new(size: 1)
      job, inner = holding { [pool.submit { holding { 1 } }, pool.submit { 2 }.value] }
      expect([job.value, inner]).to eq [1, 2]
    ensure
      pool.kill
    end

    it "is not a job that was interrupted while it waited" do
      pool = SyncPrimitives::AtomicThreadPool.new(size: 1)
      job = holding do
        pool.submit { holding { :through } }.tap do |waiter|
          eventually { lock.inspect.include?("waiting=1") } && waiter.cancel(interrupt: true) && waiter.wait
        end
      end
      expect([job.cancelled?, free?]).to eq [true, true]
    ensure
      pool.kill
    end

    it "closes a circle that goes through a map's key" do
      map = SyncPrimitives::AtomicMap.new
      gate = Queue.new
      parties = [blocked { holding { gate.pop && map.compute(:key) { :through } } },
                 blocked { map.compute(:key) { holding { :through } } }]
      gate << true
      error = be_a(SyncPrimitives::DeadlockError).and(have_attributes(message: include(lock.to_s, ":key")))
      expect(parties.map { |party| outcome { party.value } }).to contain_exactly(:through, error)
    end

    it "closes a circle for one of two fibers under a scheduler" do
      expect(with_lock(<<~RUBY)).to contain_exactly(:through, be(SyncPrimitives::DeadlockError))
        require "async"
        locks, both = [lock, #{name}.new], CyclicBarrier.new(2)
        Async do |task|
          [locks, locks.reverse].map do |first, second|
            task.async do
              holding(first) { both.wait && holding(second) { :through } }
            rescue DeadlockError => e
              e.class
            end
          end.map(&:wait)
        end.wait
      RUBY
    end

    it "closes a circle for one of two Ractors that take two locks in opposite orders" do
      results, titles = with_lock(<<~RUBY)
        locks, barrier = [lock, #{name}.new], CyclicBarrier.new(2)
        ractors = [locks, locks.reverse].map do |order|
          Ractor.new(*order, barrier) do |first, second, both|
            holding(first) { both.wait && holding(second) { "through" } }
          rescue DeadlockError => e
            e.message
          end
        end
        [ractors.map { result_of(_1) }.sort, locks.map(&:to_s)]
      RUBY
      expect(results).to match [start_with("deadlock; ").and(include(*titles)), "through"]
    end
  end
end
