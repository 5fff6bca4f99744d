# frozen_string_literal: true

# A worker loop that stops at once on SIGTERM or Ctrl-C, whether it is idle or in the middle of a job. Each
# argument is a job that sleeps for that many seconds.
#
#   ruby examples/worker.rb 0.5 0.5 60 0.5

require "sync_primitives"

$stdout.sync = true

durations = ARGV.map { |text| Float(text, exception: false) }
abort "worker: each job must be a number of seconds" unless durations.all? { |seconds| seconds&.between?(0, 86_400) }

jobs = SyncPrimitives::BlockingQueue.new(durations.each.with_index(1).to_a)
pool = SyncPrimitives::AtomicThreadPool.new(size: 1, name: "working")
stop = SyncPrimitives::Event.new
%w[TERM INT].each { |signal| trap(signal) { stop.set } }

def perform(seconds, number)
  puts "job #{number} started"
  sleep seconds
rescue SyncPrimitives::JobInterrupt
  puts "job #{number} is cleaning up"
  raise
end

puts "running as process #{Process.pid}"
loop do
  # The first source that is ready wins, so no job is taken once it is time to stop.
  source, (seconds, number) = SyncPrimitives.select(stop, jobs)
  break if source == stop

  running = pool.submit { perform(seconds, number) }
  SyncPrimitives.select(stop, running)
  running.cancel(interrupt: true) # It does nothing to a job that has finished.
  running.wait
  puts "job #{number} #{running.state}"
end
pool.shutdown
puts "stopped with #{jobs.size} waiting"
