# frozen_string_literal: true

require "objspace"
require "tempfile"

# CPU, memory, descriptors, allocations and system calls.
module Bench
  # The block does a tenth of the work each time it is called. One more call, first, warms up.
  def self.flat(work, cpus: nil, &tenth)
    ceiling work, { "MB more" => 5, "descriptors more" => 0 }, cpus do
      tenth.call
      before = [resident_bytes, descriptors]
      10.times(&tenth)
      [(resident_bytes - before.first) / 1e6, descriptors - before.last]
    end
  end

  ceiling "10 waiters and 10 idle workers", "% of a core" => 1 do
    latch = SyncPrimitives::AtomicCountDownLatch.new(1)
    SyncPrimitives::AtomicThreadPool.new(size: 10)
    10.times { Thread.new { latch.wait } }
    sleep 0.1
    seconds(Process::CLOCK_PROCESS_CPUTIME_ID) { sleep 2 } / 2 * 100
  end

  { "Atom" => SyncPrimitives::Atom, "latch" => SyncPrimitives::AtomicCountDownLatch }.each do |name, kind|
    ceiling "An idle #{name}, among a million", "bytes resident" => 200, "bytes by memsize_of" => 200 do
      objects = Array.new(1_000_000, 0)
      before = resident_bytes
      objects.map! { kind.new(1) }
      [(resident_bytes - before) / 1e6, ObjectSpace.memsize_of(objects.first)]
    end
  end

  ceiling "A queue drained of 5,000,000 items", "MB more" => 5 do
    queue = SyncPrimitives::BlockingQueue.new
    before = resident_bytes
    5_000_000.times { |index| queue << index }
    queue.pop until queue.empty?
    (resident_bytes - before) / 1e6
  end

  HOT_CALLS = <<~RUBY
    atom, latch, integer = SyncPrimitives::Atom.new(0), SyncPrimitives::AtomicCountDownLatch.new(2**40), SyncPrimitives::AtomicInteger.new
    calls = ->(count) { count.times { atom.value; atom.swap { _1 + 1 }; latch.count_down; integer.increment } }
    allocated = ->(count) { GC.stat(:total_allocated_objects).then { |before| calls[count] && GC.stat(:total_allocated_objects) - before } }
    allocated[100]
    $stdout.syswrite("<")
    objects = allocated[1_000_000]
    $stdout.syswrite(">\#{objects}")
  RUBY

  # It needs strace, which follows only the first thread here.
  ceiling "A million each of value, swap, count_down and increment", "objects" => 0, "system calls" => 0 do
    command = [RbConfig.ruby, "--disable-yjit", "-I#{__dir__}/../../lib", "-rsync_primitives", "-e", HOT_CALLS]
    Tempfile.create do |log|
      objects = Integer(IO.popen(["strace", "-o", log.path, *command], &:read)[/\d+/])
      [objects, log.read[/^write\(1, "<".*?\n(.*?)^write\(1, ">/m, 1].lines.size]
    rescue Errno::ENOENT
      [nil, nil]
    end
  end

  # One part of the waits in threads, one in fibers, and one in the threads of another Ractor.
  module TimedOut
    def self.call(event) = Bench.in_threads(10) { 3333.times { event.wait(0.000_02) } }.size
  end

  flat "A million timed-out waits" do
    require "async"
    event = SyncPrimitives::Event.new
    TimedOut.call(event)
    Async { |task| 101.times { task.async { 330.times { event.wait(0.0001) } } } }
    # Always the same Ractor, because Ruby 3.3 keeps some memory of each that has ended.
    (@waiting ||= SyncPrimitives::RactorPool.new(size: 1)).submit(TimedOut, event).value
  end

  # On one CPU, since waking another for each interrupt would take most of the time.
  flat "A million interrupted waits", cpus: 1 do
    queue = SyncPrimitives::BlockingQueue.new
    waiters = Array.new(50) do
      Thread.new do
        Thread.handle_interrupt(IOError => :on_blocking) do
          2000.times do
            queue.pop
          rescue IOError
            next
          end
        end
      end
    end
    2000.times do
      Thread.pass until queue.num_waiting == waiters.size && waiters.none?(&:pending_interrupt?)
      waiters.each { |waiter| waiter.raise(IOError) }
    end
    waiters.each(&:join)
  end

  flat("10,000 pools made and shut down") { 1000.times { SyncPrimitives::AtomicThreadPool.new(size: 2).shutdown } }
end
