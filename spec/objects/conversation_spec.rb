# frozen_string_literal: true

RSpec.describe SyncPrimitives::RactorProxy, "with a block in another Ractor" do
  def with_methods(code)
    in_child(<<~RUBY)
      require "timeout"
      LEFT = BlockingQueue.new
      class Methods
        def ping = :pong
        def stall = sleep
        def around = yield
        def twice = begin; yield :work; ensure; yield :done; end
        def on_fiber = Enumerator.new { |out| out << yield }.next
        def limited = begin; Timeout.timeout(0.05) { yield }; rescue Timeout::Error; (LEFT << true) && :late; end
        def retrying = limited { yield 1 } && yield(2)
      end
      PROXY = RactorProxy.new(Methods.new)
      in_ractor { outcome { #{code} } }
    RUBY
  end

  it "raises the block's error although the method yields again" do
    expect(with_methods("PROXY.twice { raise IOError if _1 == :work }")).to be_a(IOError)
  end

  it "does not answer a yield with the value of one that the method has left" do
    expect(with_methods("PROXY.retrying { |attempt| (attempt == 2 || LEFT.pop) && attempt }")).to eq 2
  end

  it "makes the calls of a block that the method has left" do
    late = "PROXY.limited { LEFT.pop && sleep(0.02) && log << PROXY.ping }"
    expect(with_methods("log = []; [#{late}, PROXY.around { #{late} }, log.uniq]")).to eq [:late, :late, [:pong]]
  end

  it "lets the method's own timeout end a call that its block made" do
    expect(with_methods("PROXY.limited { PROXY.stall }")).to eq :late
  end

  it "refuses a break across the method's fibers, as Ruby does" do
    expect(with_methods("PROXY.on_fiber { break 1 }")).to be_a(LocalJumpError)
  end

  it "serves a signal handler that calls on top of a waiting call" do
    expect(in_child(<<~RUBY)).to eq %i[done pong]
      GATE = Waits::Gate.new
      class Work; def run = yield && GATE.call && :done; def ping = :pong; end
      Ractor.new(made = Future.new) { |future| future.fulfill(RactorProxy.new(Work.new)) && sleep }
      proxy, answer = made.value, nil
      trap("USR1") { answer = GATE.open && proxy.ping }
      background { eventually { GATE.waiting == 1 } && Process.kill("USR1", Process.pid) }
      finish_with([proxy.run { true }, answer])
    RUBY
  end

  it "refuses a call in a child that was forked inside the block", if: RUBY_VERSION >= "4" do
    expect(in_child(<<~RUBY)).to eq Ractor::IsolationError
      Ractor.new(made = Future.new) { |future| future.fulfill(RactorProxy.new([1])) && sleep }
      finish_with(made.value.each { break in_fork { outcome { made.value.size }.class } })
    RUBY
  end
end
