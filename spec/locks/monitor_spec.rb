# frozen_string_literal: true

require "monitor"

RSpec.describe SyncPrimitives::AtomicMonitor do
  subject!(:monitor) { described_class.new }

  it "has the methods of Monitor and of its condition variable" do
    expect(monitor).to respond_to(*Monitor.instance_methods(false))
    expect(monitor.new_cond).to respond_to(*Monitor.new.new_cond.class.instance_methods(false))
  end

  {
    "entering twice" => ->(it) { [it.enter, it.try_enter, it.exit, it.mon_owned?, it.exit, it.mon_locked?] },
    "leaving without entering" => lambda(&:exit),
    "leaving another's" => ->(it) { it.enter || [outcome { Fiber.new { it.exit }.resume }.message, it.mon_owned?] },
    "asking in another fiber" => ->(it) { it.synchronize { Fiber.new { [it.try_enter, it.mon_owned?] }.resume } },
    "checking the owner" => ->(it) { [it.synchronize { it.mon_check_owner }, outcome { it.mon_check_owner }.message] },
    "no block" => ->(it) { [outcome { it.synchronize }.class, it.mon_locked?] },
    "a condition used outside" => ->(it) { %i[wait signal broadcast].map { outcome { it.new_cond.send(_1) }.message } },
    "a wait that times out" => ->(it) { it.enter || [it.enter, it.new_cond.wait(0), it.exit, it.mon_owned?] },
    "a test that holds" => ->(it) { it.synchronize { [it.new_cond.wait_until { 1 }, it.new_cond.wait_while { nil }] } }
  }.each do |doing, script|
    it "answers as Monitor does to #{doing}" do
      ours, rubys = [monitor, Monitor.new].map do |lock|
        background do
          instance_exec(lock, &script)
        rescue ThreadError => e
          e.message
        end.value
      end
      expect(ours).to eq rubys
    end
  end

  # Ruby 3.1's own Monitor hangs here.
  it "refuses to wait for another fiber of the thread, in Ruby's words" do
    expect(monitor.synchronize { Fiber.new { outcome { monitor.enter } }.resume })
      .to be_a(ThreadError).and have_attributes(message: /\Adeadlock; lock already owned by another fiber/)
  end

  {
    "its own condition" => :new_cond.to_proc,
    "MonitorMixin's condition" => ->(it) { MonitorMixin::ConditionVariable.new(it) }
  }.each do |kind, make|
    it "is left wholly by a wait on #{kind}, and entered again as deeply" do
      condition = make.call(monitor)
      waiter = blocked { monitor.synchronize { [monitor.synchronize { condition.wait }, monitor.mon_owned?] } }
      monitor.synchronize { condition.signal }
      expect([waiter.value, monitor.mon_locked?]).to eq [[true, true], false]
    end
  end

  it "wakes one waiter for a signal, and the rest for a broadcast" do
    condition = monitor.new_cond
    waiters = Array.new(3) { blocked { monitor.synchronize { condition.wait } } }
    monitor.synchronize { condition.signal }
    expect([waiters.first.value, waiters.count(&:alive?)]).to eq [true, 2]
    monitor.synchronize { condition.broadcast }
    expect(waiters.map(&:value)).to all(be(true))
  end

  it "passes a signal on if the waiter that it chose is killed on its way back in" do
    condition = monitor.new_cond
    first, second = Array.new(2) { blocked { monitor.synchronize { condition.wait } } }
    monitor.synchronize { condition.signal && eventually { monitor.inspect.include?("waiting=1") } && first.kill }
    expect([first.value, second.value]).to eq [nil, true]
  end

  it "lets Ractors take turns through a condition" do
    expect(in_child(<<~RUBY)).to eq 3000
      monitor, turn = AtomicMonitor.new, AtomicInteger.new
      condition = monitor.new_cond
      players = Array.new(3) do |index|
        Ractor.new(monitor, condition, turn, index) do |lock, changed, count, own|
          1000.times { lock.synchronize { changed.wait_until { count.value % 3 == own } || (count.increment && changed.broadcast) } }
        end
      end
      players.each { result_of(_1) } && turn.value
    RUBY
  end
end
