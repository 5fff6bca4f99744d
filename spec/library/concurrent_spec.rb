# frozen_string_literal: true

RSpec.describe "require 'sync_primitives/concurrent'" do
  # The value of +code+, which has a +pool+, its +executor+, and a +gate+ for tasks to wait at.
  def with_executor(code, options = "size: 2")
    in_child(<<~RUBY)
      require "sync_primitives/concurrent"
      executor = SyncPrimitives::ConcurrentExecutor.new(pool = AtomicThreadPool.new(name: "ours", #{options}))
      gate = Event.new
      states = -> { %i[running? shuttingdown? shutdown?].select { executor.public_send(_1) } }
      on_pool = -> { Thread.current.name.to_s.end_with?("for ours") }
      #{code}
    RUBY
  end

  it "is the only file that loads concurrent-ruby, on which the gem does not depend" do
    expect(in_child("[defined?(Concurrent), defined?(SyncPrimitives::ConcurrentExecutor)]")).to eq [nil, nil]
    expect(Gem::Specification.load("#{ROOT}/sync_primitives.gemspec").dependencies).to eq []
  end

  it "runs Promises, with their chains and errors" do
    expect(with_executor(<<~RUBY)).to eq [[[42, true], true], "ArgumentError"]
      chain = Concurrent::Promises.future_on(executor, 6) { _1 * 7 }.then { [_1, on_pool.call] }
      timed = Concurrent::Promises.schedule_on(executor, 0.02) { on_pool.call }
      [(chain & timed).value!, Concurrent::Promises.future_on(executor) { Integer("x") }.reason.class.name]
    RUBY
  end

  it "runs a Future, a Promise and a ScheduledTask" do
    expect(with_executor(<<~RUBY)).to eq [[1, true], [2, true], [3, true]]
      [Concurrent::Future.execute(executor:, args: [1]) { [_1, on_pool.call] },
       Concurrent::Promise.execute(executor:) { 2 }.then { [_1, on_pool.call] },
       Concurrent::ScheduledTask.execute(0.05, executor:, args: [3]) { [_1, on_pool.call] }].map(&:value!)
    RUBY
  end

  it "passes every argument of post to the task, and takes a task with <<" do
    expect(with_executor(<<~RUBY, "size: 1")).to eq [true, true, [[[1], { timeout: 2 }], :pushed]]
      seen = []
      [executor.post([1], timeout: 2) { |*args| seen << args }, (executor << -> { seen << :pushed }).equal?(executor),
       pool.wait_idle && seen]
    RUBY
  end

  it "gives a task's error to the pool's on_error" do
    expect(with_executor("executor.post('no') { raise _1 } && pool.wait_idle && $error.message",
                         "size: 1, on_error: ->(error) { $error = error }")).to eq "no"
  end

  it "names what is wrong with its input" do
    expect(with_executor(<<~RUBY)).to match [/no block/, /pool must be/, /NaN/]
      [outcome { executor.post(1) }, outcome { executor.class.new(:io) },
       outcome { executor.wait_for_termination(Float::NAN) }].grep(ArgumentError).map(&:message)
    RUBY
  end

  it "describes the pool" do
    code = "%i[name can_overflow? serialized? fallback_policy auto_terminate?].map { executor.public_send(_1) }"
    expect(with_executor(code)).to eq ["ours", false, false, :abort, true]
    expect(with_executor(code, "size: 1, max_queue: 1, when_full: :discard")).to eq ["ours", true, true, :discard, true]
    expect(with_executor(code, "size: 1, max_queue: 1, when_full: :caller_runs"))
      .to eq ["ours", true, false, :caller_runs, true]
  end

  it "knows the queue of a pool that is older than the require" do
    expect(in_child(<<~RUBY)).to eq [false, true, 1]
      pool = AtomicThreadPool.new(size: 1)
      require "sync_primitives/concurrent"
      executor = SyncPrimitives::ConcurrentExecutor.new(pool)
      [executor.can_overflow?, executor.serialized?, Concurrent::Future.execute(executor:) { 1 }.value!]
    RUBY
  end

  rejected = "Concurrent::RejectedExecutionError"
  { block: [rejected, 0], raise: [rejected, 0], discard: [false, 0], caller_runs: [true, 2] }
    .each do |when_full, (result, runs)|
    it "takes a task for each worker and place, then falls back when full or shut down, with #{when_full}" do
      options = "size: 3, max_queue: 1, when_full: :#{when_full}"
      expect(with_executor(<<~RUBY, options)).to eq [[true] * 4, result, result, runs]
        runs = 0
        one_more = -> { outcome { executor.post(1) { runs += _1 } }.then { Exception === _1 ? _1.class.name : _1 } }
        [Array.new(4) { executor.post { gate.wait } }, one_more.call, executor.shutdown && one_more.call,
         gate.set && executor.wait_for_termination && runs]
      RUBY
    end
  end

  { "it" => "executor.shutdown", "the pool" => "!pool.shutdown(timeout: 0)" }.each do |which, shutdown|
    it "goes through the three states, and finishes its tasks, when #{which} is shut down" do
      expect(with_executor(<<~RUBY, "size: 1")).to eq [[:running?], true, [:shuttingdown?], false, true, [:shutdown?]]
        executor.post { gate.wait }
        last = Concurrent::Future.execute(executor:) { states.call }
        waiter = blocked { executor.wait_for_termination }
        seen = [states.call, #{shutdown}, states.call, executor.wait_for_termination(0.01)]
        gate.set
        seen << (waiter.value && last.value! == [:shuttingdown?]) << states.call
      RUBY
    end
  end

  it "leaves the pool as it was after a wait for termination that times out" do
    expect(with_executor(<<~RUBY, "size: 1, min_size: 0, idle_timeout: 0.01")).to eq [false, [:running?], true]
      [executor.wait_for_termination(0.02), states.call, eventually { pool.size.zero? }]
    RUBY
  end

  it "is shut down at once by kill, which ends the running task and drops the rest" do
    expect(with_executor(<<~RUBY, "size: 1")).to eq [true, [:shutdown?], true, []]
      ran = []
      2.times { executor.post { gate.wait && (ran << 1) } }
      eventually { gate.number_waiting == 1 }
      [executor.kill, states.call, executor.wait_for_termination(0), pool.shutdown && ran]
    RUBY
  end

  it "ends a wait for termination when the pool is killed" do
    expect(with_executor(<<~RUBY)).to eq [true, [:shutdown?]]
      executor.post { gate.wait }
      waiter = blocked { executor.wait_for_termination }
      pool.kill
      [waiter.value, states.call]
    RUBY
  end

  it "is shareable, and gives a RactorPool the tasks that it can run" do
    expect(with_executor(<<~RUBY)).to eq [true, 3, false, "Ractor::IsolationError", false, true]
      module Tasks
        def self.count = proc { |reply, text| reply.fulfill(text.size) }
      end
      executor = SyncPrimitives::ConcurrentExecutor.new(RactorPool.new(size: 1))
      executor.post(reply = Future.new, text = +"abc", &Tasks.count)
      [Ractor.shareable?(executor), reply.value, text.frozen?, outcome { executor.post { text << "d" } }.class.name,
       executor.wait_for_termination(0), executor.shutdown && executor.wait_for_termination]
    RUBY
  end

  it "has terminated as soon as it is shut down while idle" do
    expect(in_child(<<~RUBY)).to be true
      require "sync_primitives/concurrent"
      SyncPrimitives::ConcurrentExecutor.new(AtomicThreadPool.new(size: 4)).then { _1.shutdown && _1.wait_for_termination(0) }
    RUBY
  end
end
