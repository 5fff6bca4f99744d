# frozen_string_literal: true

desc "Run the benchmark (ONLY=pattern picks rows, RUBY_YJIT_ENABLE=1 turns YJIT on)"
task(bench: :compile) { ruby "-Ilib", "bench/run.rb", *ENV.fetch("ONLY", nil) }

namespace :bench do
  desc "Write the runs kept in tmp/bench into docs/, and draw the chart"
  task :publish do
    require "json"
    require_relative "../bench/chart"
    require_relative "../bench/page"

    runs = Dir["tmp/bench/*.json"].to_h do |file|
      [File.basename(file, ".json"), JSON.parse(File.read(file), symbolize_names: true)]
    end.sort.to_h
    page = Bench::Page.new(runs)
    text = File.read("docs/benchmarks.md")
    page.sections.each { |name, table| text[/(?<=<!-- #{name} -->\n).*?(?=<!-- end -->)/m] = table }
    File.write("docs/benchmarks.md", text)
    File.write("docs/benchmarks.svg", Bench::Chart.new("Ruby #{page.main}", page.headlines).to_svg)
  end
end
