# frozen_string_literal: true

desc "Run the benchmark (ONLY=pattern picks rows, RUBY_YJIT_ENABLE=1 turns YJIT on)"
task(bench: :compile) { ruby "-Ilib", "bench/run.rb", *ENV.fetch("ONLY", nil) }

namespace :bench do
  desc "Write the whole runs kept in tmp/bench into docs/, and draw the newest Ruby's chart"
  task :publish do
    require "json"
    require_relative "../bench/chart"

    runs = Dir["tmp/bench/*.json"].to_h do |file|
      [File.basename(file, ".json"), JSON.parse(File.read(file), symbolize_names: true)]
    end.sort.to_h
    abort "Run rake bench first." if runs.empty?

    page = File.read("docs/benchmarks.md")
    page[/(?<=<!-- figures -->\n).*(?=<!-- end -->)/m] = Bench::Report.tables(runs)
    File.write("docs/benchmarks.md", page)
    charted = runs.keys.grep_v(/YJIT/).last || runs.keys.last
    File.write("docs/benchmarks.svg", Bench::Chart.new("Ruby #{charted}", runs[charted]).to_svg)
  end
end
