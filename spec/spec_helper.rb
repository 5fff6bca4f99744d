# frozen_string_literal: true

require "sync_primitives"
require "timeout"

Dir.glob("{support,shared}/*.rb", base: __dir__).each { |file| require_relative file }

ROOT = File.expand_path("..", __dir__)

RSpec.configure do |config|
  config.disable_monkey_patching!
  config.order = :random
  config.include ChildProcess
  config.include Helpers

  # Threads that a spec leaves behind must not disturb the next.
  config.around do |example|
    before = Thread.list
    Watchdog.guard(example.full_description, 180) { example.run }
    (Thread.list - before).select { |thread| thread[:spec] }.each(&:kill)
  end
end
