# frozen_string_literal: true

RSpec.shared_examples "a wait that holds everywhere" do |scenario|
  define_method(:with_call) { |code, **options| in_child("call = #{scenario}.new\n#{code}", **options) }

  # Ruby code that returns once +call+ has a waiter, as far as its object can tell.
  awaited = "eventually { call.waiting != 0 }"
  main_asleep = "eventually { Thread.main.status == 'sleep' && call.waiting != 0 }"

  it "is released from another Ractor" do
    expect(with_call("Ractor.new(call) { |call| #{awaited}; call.release }; call.wait")).to be true
  end

  it "times out, is killed and is released in another Ractor" do
    expect(with_call(<<~RUBY)).to eq [false, true]
      ractor = Ractor.new(call, ready = Event.new) do |call, ready|
        timed_out = call.wait(timeout: 0.01)
        call.recover
        blocked { call.wait }.kill.join
        call.recover
        ready.set
        [timed_out, call.wait]
      end
      ready.wait
      #{awaited}
      call.release
      result_of(ractor)
    RUBY
  end

  it "is released by a signal handler that runs on top of it" do
    expect(with_call(<<~RUBY)).to be true
      trap("TERM") { call.release }
      background { #{main_asleep}; Process.kill("TERM", Process.pid) }
      call.wait
    RUBY
  end

  it "runs a signal handler, and still times out on time" do
    handled, result, seconds = with_call(<<~RUBY)
      handled = 0
      trap("USR1") { handled += 1 }
      sender = background { #{main_asleep}; Process.kill("USR1", Process.pid) }
      start = now
      result = call.wait(timeout: 0.2)
      seconds = now - start
      sender.join && eventually { handled > 0 }
      [handled, result, seconds]
    RUBY
    expect([handled, result]).to eq [1, false]
    expect(seconds).to be >= 0.2
  end

  it "is ended by Ctrl-C when no other thread is awake" do
    script = <<~RUBY
      call = #{scenario}.new
      trap("INT", "DEFAULT")
      error = outcome { puts "waiting"; $stdout.flush; call.wait }
      print error.class, " ", call.waiting.to_i
    RUBY
    child = run_script(script) do |pid, output|
      eventually { output.call == "waiting\n" && `ps -o state= -p #{pid}`.start_with?("S") }
      Process.kill("INT", pid)
    end
    expect(child.stdout).to end_with "Interrupt 0"
  end

  it "suspends only its fiber under Async, and is released by a fiber, a thread or a Ractor" do
    expect(with_call(<<~RUBY)).to eq [true, true, true]
      require "async"
      releasers = [->(call) { call.release }, ->(call) { background { call.release } },
                   ->(call) { Ractor.new(call, &proc { |its| its.release }) }]
      releasers.map do |releaser|
        call = #{scenario}.new
        Async { |task| task.async { call.wait }.tap { releaser.call(call) }.wait }.wait
      end
    RUBY
  end

  it "times out and is stopped under Async" do
    expect(with_call(<<~RUBY)).to eq [false, 0, true]
      require "async"
      Async do |task|
        timed_out = call.wait(timeout: 0.01)
        call.recover
        task.async { call.wait }.stop
        left = call.waiting.to_i
        call.recover
        [timed_out, left, task.async { call.wait }.tap { call.release }.wait]
      end.wait
    RUBY
  end

  it "forgets the parent's waiters in a forked child, and keeps them in the parent" do
    expect(with_call(<<~RUBY)).to eq [[0, true], true]
      waiter = blocked { call.wait }
      child = in_fork { [call.waiting.to_i, background { call.wait }.tap { call.release }.value] }
      call.release
      [child, waiter.value]
    RUBY
  end

  it "does not hold up the exit, or change its status" do
    child = run_script(<<~RUBY)
      calls = Array.new(2) { #{scenario}.new }
      blocked { calls[0].wait }
      Ractor.new(calls[1]) { |call| call.wait }
      eventually { calls[1].waiting != 0 }
      exit 7
    RUBY
    expect([child.status.exitstatus, child.stderr]).to eq [7, ""]
  end
end
