# frozen_string_literal: true

# Ends the process when a spec hangs. Raising into it would rely on the very thing under test.
module Watchdog
  def self.guard(title, seconds)
    dog = Thread.new do
      sleep seconds
      warn "\nHUNG: #{title}", *Thread.list.flat_map { |thread| [thread.inspect, *thread.backtrace&.first(5)] }
      exit! 1
    end
    yield
  ensure
    dog.kill.join
  end
end
