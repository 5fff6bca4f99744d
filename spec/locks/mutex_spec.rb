# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicMutex do
  subject!(:mutex) { described_class.new }

  it "has the methods of Thread::Mutex" do
    expect(described_class.instance_methods).to include(*Mutex.instance_methods(false))
  end

  {
    "locking and unlocking" => ->(it) { [it.lock == it, it.locked?, it.owned?, it.try_lock, it.unlock == it] },
    "locking twice" => ->(it) { it.lock.lock },
    "nested blocks" => ->(it) { it.synchronize { it.synchronize { 1 } } },
    "asking in another fiber" => ->(it) { it.lock && Fiber.new { [it.owned?, it.locked?, it.try_lock] }.resume },
    "unlocking a free lock" => lambda(&:unlock),
    "unlocking another's" => ->(it) { it.lock && [outcome { Fiber.new { it.unlock }.resume }.message, it.owned?] },
    "unlocking inside the block" => ->(it) { it.synchronize { it.unlock } },
    "no block" => lambda(&:synchronize),
    "the block's arguments" => ->(it) { it.synchronize { |*args| args } },
    "a thread that ends with it" => ->(it) { background { it.lock }.join && it.locked? },
    "a killed thread" => ->(it) { blocked { it.lock && sleep }.kill.join && [it.locked?, it.try_lock] },
    "sleeping without it" => ->(it) { it.sleep(0.001) },
    "sleeping out the time" => ->(it) { [it.lock.sleep(0r), it.owned?] },
    "sleeping until woken" => ->(it) { blocked { it.lock.sleep.class }.wakeup.value },
    "sleeping for a negative time" => ->(it) { [outcome { it.lock.sleep(-1) }.message, it.owned?] },
    "sleeping for a String" => ->(it) { it.lock.sleep("1") }
  }.each do |doing, script|
    it "answers as Thread::Mutex does to #{doing}" do
      ours, rubys = [mutex, Mutex.new].map do |lock|
        result = background { outcome { instance_exec(lock, &script) } }.value
        next result unless result.is_a?(Exception)

        [result.is_a?(ThreadError) ? ThreadError : result.class, result.message]
      end
      expect(ours).to eq rubys
    end
  end

  it "raises DeadlockError for locking twice, and a plain ThreadError if there is a timeout" do
    errors = mutex.synchronize { [nil, 1].map { |timeout| outcome { mutex.lock(timeout:) }.class } }
    expect(errors).to eq [SyncPrimitives::DeadlockError, ThreadError]
  end

  # Ruby 3.1's own Mutex hangs here.
  it "refuses to wait for another fiber of the thread, in Ruby's words" do
    expect(mutex.synchronize { Fiber.new { outcome { mutex.lock } }.resume })
      .to be_a(ThreadError).and have_attributes(message: /\Adeadlock; lock already owned by another fiber/)
  end

  it "lets try_lock wait if it is given a timeout" do
    waiter = mutex.synchronize { blocked { mutex.try_lock(timeout: 60) } }
    expect(waiter.value).to be true
  end

  context "with Ruby's ConditionVariable" do
    let!(:condition) { ConditionVariable.new }

    it "loses no signal between two threads that take turns" do
      turn = 0
      players = [0, 1].map do |own|
        background do
          2000.times do
            mutex.synchronize do
              condition.wait(mutex) until turn % 2 == own
              turn += 1
              condition.signal
            end
          end
        end
      end
      expect(players.each(&:join) && turn).to eq 4000
    end

    it "is signalled under Async, and by a signal handler" do
      expect(in_child(<<~RUBY)).to eq [true, true]
        require "async"
        mutex, condition = AtomicMutex.new, ConditionVariable.new
        wait = -> { mutex.synchronize { condition.wait(mutex).then { mutex.owned? } } }
        signal = -> { mutex.synchronize { condition.signal } }
        trap("USR1") { signal.call }
        in_fiber = Async { |task| task.async { wait.call }.tap { signal.call }.wait }.wait
        background { eventually { Thread.main.status == "sleep" } && Process.kill("USR1", Process.pid) }
        [in_fiber, wait.call]
      RUBY
    end

    { "kill" => proc { _1.kill }, "raise" => proc { _1.raise(Helpers::Poke) } }.each do |name, interrupt|
      it "has the lock back before a #{name} unwinds the wait, whatever else comes meanwhile" do
        owned = nil
        waiter = blocked { mutex.synchronize { begin; condition.wait(mutex); ensure; owned = mutex.owned?; end } }
        mutex.synchronize do
          interrupt.call(waiter)
          eventually { mutex.inspect.include?("waiting=1") }
          waiter.raise(Helpers::Poke)
          expect(waiter.join(0.02)).to be_nil
        end
        expect([outcome { waiter.value }.class, owned]).to eq [name == "kill" ? NilClass : Helpers::Poke, true]
      end
    end

    it "raises DeadlockError if the lock could never be taken back" do
      outer = described_class.new
      waiter = blocked { outer.synchronize { mutex.synchronize { condition.wait(mutex) } } }
      rival = blocked { mutex.synchronize { outer.synchronize { :through } } }
      eventually { SyncPrimitives.report.include?(outer.to_s) } && condition.signal
      expect([outcome { waiter.value }.class, outcome { rival.value }].map(&:to_s).sort)
        .to eq %w[SyncPrimitives::DeadlockError through]
    end
  end
end
