# frozen_string_literal: true

# A bounded pipeline between Ractors: produce, square, add up. It runs until SIGTERM or Ctrl-C, and
# then finishes the items that are on their way.

require "sync_primitives"

Warning[:experimental] = false
$stdout.sync = true

numbers = SyncPrimitives::BlockingQueue.new(max: 64)
squares = SyncPrimitives::BlockingQueue.new(max: 64)
produced = SyncPrimitives::Future.new

# Closing the first queue is the whole shutdown: each stage drains its input, then closes its output.
%w[TERM INT].each { |signal| trap(signal) { numbers.close } }

Ractor.new(numbers, produced) do |output, total|
  count = 0
  loop do # ClosedQueueError is a StopIteration, so it ends the loop.
    output << (count + 1)
    count += 1
  end
  total.fulfill(count)
end

Ractor.new(numbers, squares) do |input, output|
  while (number = input.pop)
    output << (number * number)
  end
  output.close
end

consumed = sum = 0
while (square = squares.pop)
  sum += square
  consumed += 1
  puts "running as process #{Process.pid}" if consumed == 1
end
puts "produced #{produced.value}, consumed #{consumed}, sum #{sum}"
