# frozen_string_literal: true

# Runs short, seeded epochs, each in a process of its own, until the time is up or one fails.
#
#   ruby -Ilib stress/run.rb SECONDS [SEED]

require "rbconfig"

HANG_SECONDS = 60
# Ruby 3.4 runs no Ractor at all with a limit of 1.
MAX_CPU = RUBY_VERSION.start_with?("3.4") ? "2" : "1"
SCHEDULERS = [{ "RUBY_MAX_CPU" => MAX_CPU }, { "RUBY_MN_THREADS" => "1" }].freeze
# With either of those, Ruby 4.0 itself hangs when threads often end, as docs/ruby-faults.md shows.
SETTINGS = [{}, {}, *(SCHEDULERS unless RUBY_VERSION.start_with?("4.0"))].freeze
SELECTORS = [{}, { "IO_EVENT_SELECTOR" => "Select" }].freeze

def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

def run_epoch(seed)
  env = SETTINGS[seed % SETTINGS.size].merge(SELECTORS[seed / SETTINGS.size % SELECTORS.size])
  pid = spawn(env, RbConfig.ruby, "-I#{__dir__}/../lib", "#{__dir__}/epoch.rb", seed.to_s, pgroup: true)
  status = Process.detach(pid).join(HANG_SECONDS)&.value
  Process.kill("KILL", -pid) unless status
  abort "stress: #{status ? "failed (#{status})" : 'hung'}; start there again with SEED=#{seed}" unless status&.success?
end

$stdout.sync = true
finish = now + Float(ARGV.fetch(0))
first = Integer(ARGV.fetch(1) { Random.rand(1_000_000) })
puts "stress: seed #{first} on #{RUBY_DESCRIPTION}"
last = (first..).find { |seed| run_epoch(seed) || now >= finish }
puts "stress: #{last - first + 1} epochs passed"
