# frozen_string_literal: true

# For specs and for the child processes that they start.
module Helpers
  # What the specs raise into a thread.
  class Poke < StandardError; end

  module_function

  def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

  # Waits until the block is truthy, and returns its value.
  def eventually
    deadline = now + 30
    until (result = yield)
      raise "still not true after 30 s" if now > deadline

      sleep 0.001
    end
    result
  end

  def background(&block)
    Thread.new do
      Thread.current[:spec] = true
      Thread.current.report_on_exception = false
      block.call
    end
  end

  # Starts a thread, and returns it once it is visibly blocked.
  def blocked(&)
    thread = background(&)
    eventually { thread.status != "run" }
    raise "it did not block, and gave #{thread.value.inspect}" unless thread.alive?

    thread
  end

  # The block's value, or what it raised.
  def outcome
    yield
  rescue Exception => e # rubocop:disable Lint/RescueException
    e
  end

  def result_of(ractor) = ractor.respond_to?(:value) ? ractor.value : ractor.take

  def in_ractor(...) = result_of(Ractor.new(...))

  # Whether every native thread but the caller's is asleep. Only Linux can say that one is not.
  def others_asleep?
    Dir["/proc/self/task/*/stat"].count { |stat| outcome { File.read(stat) }.to_s.match?(/\) [RD] /) } <= 1
  end

  # The block's value in a forked child. Before 4.0 that would inherit Ruby's lock from a running Ractor, and hang.
  def in_fork(&)
    eventually { others_asleep? } if RUBY_VERSION < "4" && Ractor.count > 1
    in_fork_at_once(&)
  end

  # As +in_fork+, for a caller whose busy Ractors never take that lock.
  def in_fork_at_once
    reader, writer = IO.pipe
    pid = fork do
      writer.write(Marshal.dump(yield))
      exit! 0
    end
    writer.close
    Marshal.load(reader.read)
  ensure
    reader.close
    Process.wait(pid) if pid
  end

  # The block's value in a signal handler.
  def in_trap
    results = []
    trap("USR1") { results << yield }
    Process.kill("USR1", Process.pid)
    eventually { results.any? { true } }
    results.first
  end

  # Gives +in_child+ its value without letting Ruby end the threads that are left.
  def finish_with(value)
    File.binwrite(ARGV.fetch(0), Marshal.dump(value))
    exit! true
  end

  # How many megabytes the block adds to the process, at its end and before any further collection.
  def growth
    resident = -> { Integer(`ps -o rss= -p #{Process.pid}`) / 1024 }
    before = resident.call
    yield
    resident.call - before
  end

  # How many objects of the class outlive a full collection. Once there is a second Ractor, it sees
  # only shareable ones.
  def survivors(klass)
    3.times { GC.start }
    ObjectSpace.each_object(klass).count
  end

  def compact_heap
    GC.start
    GC.compact if GC.respond_to?(:compact)
  end
end
