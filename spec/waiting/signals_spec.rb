# frozen_string_literal: true

RSpec.describe "waiting under a signal handler" do
  {
    "an item" => ["BlockingQueue.new", "object.pop", "object << :item", :item],
    "a permit" => ["Semaphore.new(0)", "object.acquire", "object.release", true]
  }.each do |what, (build, wait, release, result)|
    it "gives #{what} to a handler that waits on top of a wait for the same" do
      expect(in_child(<<~RUBY)).to eq [result, result]
        object = #{build}
        handler = []
        trap("USR1") { handler << :entered << #{wait} }
        background do
          eventually { Thread.main.status == "sleep" } && Process.kill("USR1", Process.pid)
          eventually { handler.any? && Thread.main.status == "sleep" } && #{release}
          eventually { handler.size == 2 } && #{release}
        end
        [#{wait}, handler.last]
      RUBY
    end
  end

  it "lets a handler that raises end the wait" do
    expect(in_child(<<~RUBY)).to eq ["Helpers::Poke", 0]
      event = Event.new
      trap("USR1") { raise Helpers::Poke }
      background { eventually { event.number_waiting == 1 } && Process.kill("USR1", Process.pid) }
      [outcome { event.wait }.class.name, event.number_waiting]
    RUBY
  end

  it "runs a storm of handlers that use the objects the main thread is using" do
    handled, total, queued = in_child(<<~RUBY)
      atom = Atom.new(0)
      queue = BlockingQueue.new
      handled = 0
      trap("USR1") { atom.swap(&:succ); queue << 1; handled += 1 }
      sender = fork { 500.times { Process.kill("USR1", Process.ppid); sleep 0.0002 }; exit! }
      own = 0
      (atom.swap(&:succ); queue << 1; queue.pop; own += 1) until Process.wait(sender, Process::WNOHANG)
      trap("USR1", "IGNORE")
      [handled, atom.value - own, queue.size]
    RUBY
    expect(handled).to be_positive
    expect([total, queued]).to eq [handled, handled]
  end

  it "lets a block raise inside a handler that came while a break was unwinding" do
    expect(in_child(<<~RUBY)).to eq [IOError]
      map, errors, parent = AtomicMap.new, [], Process.pid
      trap("USR1") { errors << outcome { map.compute(:key) { raise IOError } }.class }
      sender = fork { loop { Process.kill("USR1", parent) && sleep(0.0001) } }
      numbers = (1..3).each
      numbers.first until errors.size >= 2000
      Process.kill("KILL", sender) && Process.wait(sender)
      errors.uniq
    RUBY
  end
end
