# frozen_string_literal: true

RSpec.describe "waiting in many Ractors" do
  # Ruby 3.4 counts the main Ractor against the limit, and with 1 runs no other Ractor at all.
  one_native_thread = RUBY_VERSION.start_with?("3.4") ? "2" : "1"

  [{}, { "RUBY_MAX_CPU" => one_native_thread }, { "RUBY_MN_THREADS" => "1" }].each do |env|
    context "with #{env.map { _1.join('=') }.first || 'default settings'}" do
      [nil, 100].each do |timeout|
        it "lets 100 Ractors meet at one barrier, with a timeout of #{timeout.inspect}" do
          expect(in_child(<<~RUBY, env:)).to eq [true] * 300
            barrier = CyclicBarrier.new(100)
            Array.new(100) { Ractor.new(barrier) { |its| Array.new(3) { its.wait(#{timeout.inspect}) } } }
              .flat_map { result_of(_1) }
          RUBY
        end
      end

      # One at a time, since before 4.0 Ruby crashes when two Ractors make or free a fiber at once.
      it "lets 30 Ractors meet from fibers that have no scheduler" do
        expect(in_child(<<~RUBY, env:)).to eq [true] * 30
          barrier = CyclicBarrier.new(30)
          results = BlockingQueue.new
          30.times do |index|
            eventually { barrier.number_waiting == index }
            Ractor.new(barrier, results) { |its, out| Fiber.new { (out << its.wait) && Event.new.wait }.resume }
          end
          finish_with(Array.new(30) { results.pop })
        RUBY
      end

      # One at a time, and no thread ends: 3.3 and 3.4 can hang when several Ractors switch threads at once.
      it "lets 30 Ractors meet although each is woken for nothing" do
        expect(in_child(<<~RUBY, env:)).to eq [true] * 30
          barrier = CyclicBarrier.new(30)
          results = BlockingQueue.new
          29.times do
            Ractor.new(barrier, results, woken = Event.new) do |its, out, done|
              waiter = blocked { (out << its.wait) && Event.new.wait }
              3.times { waiter.wakeup && eventually { waiter.stop? } } && done.set && sleep
            end
            woken.wait
          end
          finish_with([barrier.wait, *Array.new(29) { results.pop }])
        RUBY
      end

      it "lets 500 threads of one Ractor wait within 64 descriptors, while the others come and go" do
        expect(in_child(<<~RUBY, env:)).to eq({ true => 250, false => 125, nil => 125 })
          Process.setrlimit(:NOFILE, 64)
          in_ractor do
            latch = AtomicCountDownLatch.new(1)
            groups = Array.new(500) { |i| background { latch.wait(i % 4 == 1 ? 0.05 : nil) } }.each_slice(4).to_a.transpose
            groups[0].each(&:kill)
            groups.first(2).flatten.each(&:join)
            latch.count_down
            groups.flatten.map(&:value).tally
          end
        RUBY
      end
    end
  end

  it "lets many busy Ractors end, each with the thread that serves its objects" do
    expect(in_child(<<~RUBY)).to eq [[1]] * 200
      Array.new(10) do
        Array.new(20) { Ractor.new { Atom.new([1]).value } }.map { result_of(_1) }
      end.flatten(1)
    RUBY
  end

  it "lets several Ractors shut down thread pools of their own at once" do
    expect(in_child(<<~RUBY)).to eq [[true] * 3] * 3
      Array.new(3) { Ractor.new { Array.new(3) { AtomicThreadPool.new(size: 2).shutdown } } }.map { result_of(_1) }
    RUBY
  end

  # On 4.0 the process can hang if it exits while a Ractor is waiting for its threads.
  it "leaves a finished Ractor no thread of ours to wait for", if: RUBY_VERSION >= "4.0" do
    expect(in_child(<<~RUBY)).to eq [4, 1]
      threads = BlockingQueue.new
      Ractor.new(threads) do |counts|
        # The newest hook runs first, so this one runs last.
        TracePoint.new(:thread_end) { counts << Thread.list.size if Thread.current == Thread.main }.enable
        AtomicThreadPool.new(size: 2)
        counts << Thread.list.size
      end
      [threads.pop, threads.pop]
    RUBY
  end

  it "still waits, and times out, when the process has no descriptor left" do
    expect(in_child(<<~RUBY)).to eq [false, false, true]
      Process.setrlimit(:NOFILE, 64)
      ractor = Ractor.new(go = Event.new, latch = AtomicCountDownLatch.new(1)) do |start, its|
        sleep 0.001 until start.set?
        [its.wait(0.01), start.reset && its.wait]
      end
      files = []
      outcome { loop { files << File.open(File::NULL) } }
      results = [latch.wait(0.01)]
      go.set && eventually { !go.set? && latch.number_waiting == 1 } && latch.count_down
      (results + result_of(ractor)).tap { files.each(&:close) }
    RUBY
  end

  # Only 4.1 ends idle native threads. The settings have glibc reuse their memory at once.
  it "writes nothing to a native thread that a Ractor's thread has left", if: RUBY_VERSION >= "4.1" do
    tunables = "glibc.malloc.tcache_count=0:glibc.malloc.mxfast=0:glibc.pthread.stack_cache_size=0"
    env = { "RUBY_MAX_CPU" => "8", "MALLOC_ARENA_MAX" => "1", "GLIBC_TUNABLES" => tunables }
    expect(in_child(<<~RUBY, env:)).to eq 0
      ready, stop = Semaphore.new(0), Event.new
      homes = Array.new(40) do
        home = Ractor.new(ready, stop) do |its, last|
          atom = Atom.new([+"not shared yet"])
          Thread.pass
          its.release
          last.wait && atom.value.size
        end
        ready.acquire
        Array.new(8) { Ractor.new { 20.times { sleep 0.0001 } } }.each { result_of(_1) }
        Array.new(8) { Thread.new {} }.each(&:join)
        home
      end
      texts = Array.new(20_000) { |index| "x" * (700 + index % 50) }
      stop.set
      homes.each { result_of(_1) }
      texts.count { |text| text.count("x") != text.size }
    RUBY
  end

  # Only an M:N thread sleeps on a descriptor.
  [[nil, "1"], %w[1 0], %w[true true]].each do |at_start, at_load|
    it "follows the VM when RUBY_MN_THREADS is #{at_start.inspect} at the start and #{at_load} at the require" do
      child = run_ruby("-e", <<~RUBY, env: { "RUBY_MN_THREADS" => at_start })
        ENV["RUBY_MN_THREADS"] = "#{at_load}"
        require "sync_primitives"
        require "support/helpers"
        before = Dir.children("/dev/fd").size
        Helpers.blocked { SyncPrimitives::Event.new.wait }
        print Dir.children("/dev/fd").size > before, " ", RUBY_DESCRIPTION.include?("+MN")
      RUBY
      expect(child.stdout).to eq("true true").or eq("false false")
    end
  end
end
