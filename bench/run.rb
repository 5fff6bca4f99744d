# frozen_string_literal: true

# Runs each row in a process of its own, because the first Ractor changes a whole process.
#
#   ruby -Ilib bench/run.rb [PATTERN]

require "concurrent"
require "fileutils"
require "json"
require "sync_primitives"
require_relative "harness"
require_relative "report"
%w[calls threads ractors scaling resources collections cache futures workloads locks select
   waits objects libraries].each do |rows|
  require_relative "rows/#{rows}"
end

Warning[:experimental] = false
$stdout.sync = true

unless defined?(Concurrent::CAtomicReference) && Concurrent::AtomicReference < Concurrent::CAtomicReference
  abort "concurrent-ruby's C extension is not loaded, so the comparison would be unfair. Install concurrent-ruby-ext."
end

if ARGV.first == "--row"
  print JSON.generate(Bench.rows.fetch(Integer(ARGV.last)).measure)
  exit!(true)
end

yjit = Bench::YJIT
name = "#{RUBY_VERSION}#{' YJIT' if yjit}"
puts RUBY_DESCRIPTION, "concurrent-ruby #{Concurrent::VERSION}, #{Etc.nprocessors} CPUs, median of #{Bench::ROUNDS}"

results = Bench.rows.each_with_index.filter_map do |row, index|
  next unless row.title.match?(ARGV.fetch(0, ""))

  pin = row.cpus && RUBY_PLATFORM.include?("linux") ? ["taskset", "-c", "0-#{row.cpus - 1}"] : []
  output = IO.popen([*pin, RbConfig.ruby, *("--yjit" if yjit), "-I#{__dir__}/../lib", __FILE__, "--row", index.to_s],
                    &:read)
  abort "#{row.title} failed" unless Process.last_status.success?
  JSON.parse(output, symbolize_names: true).tap { |result| puts Bench::Report.line(result) }
end

# A run of some rows replaces just those.
file = File.join(FileUtils.mkdir_p("#{__dir__}/../tmp/bench").first, "#{name}.json")
earlier = File.exist?(file) ? JSON.parse(File.read(file), symbolize_names: true) : []
File.write(file, JSON.generate((results + earlier).uniq { |result| result.values_at(:work, :against) }))
