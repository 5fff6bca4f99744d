# frozen_string_literal: true

# RactorPool#map with real parsers, beside the parallel gem. The jobs keep a small result of each document.
module Bench
  # Counts the methods in a Ruby file.
  module CountMethods
    def self.call(source) = count(Prism.parse(source).value)

    def self.count(node) = node.compact_child_nodes.sum(node.type == :def_node ? 1 : 0) { |child| count(child) }
  end

  # Adds up an order in YAML.
  module TotalYaml
    def self.call(text) = YAML.safe_load(text).fetch("lines").sum { |line| line.fetch("cents") }
  end

  # Adds up a column of a CSV table.
  module TotalCsv
    def self.call(text) = CSV.parse(text, headers: true).sum { |row| Integer(row.fetch("cents")) }
  end

  def self.ruby_sources(count)
    Dir["#{RbConfig::CONFIG['rubylibdir']}/**/*.rb"].cycle.first(count).map { File.read(_1, encoding: "UTF-8") }
  end

  def self.yaml_documents(count) = documents(count).map { |text| YAML.dump(JSON.parse(text)) }

  def self.csv_tables(count)
    Array.new(count) do |n|
      lines = Array.new(100) { |i| CSV.generate_line(["item-#{n}-#{i}", n + i, "line #{i}, of #{n}"]) }
      "sku,cents,note\n#{lines.join}"
    end
  end

  # There is no target: these rows say which to choose, and the parser sets most of the pace.
  { "Ruby files through Prism" => ["prism", CountMethods, :ruby_sources, 300],
    "YAML to a sum" => ["yaml", TotalYaml, :yaml_documents, 500],
    "CSV to a sum" => ["csv", TotalCsv, :csv_tables, 500] }.each do |work, (library, job, maker, operations)|
    next if Gem::Specification.find_all_by_name(library).empty?

    { "Parallel.map in two processes" => ->(items) { Parallel.map(items, in_processes: 2) { job.call(_1) } },
      "Array#map" => ->(items) { items.map { job.call(_1) } } }.each do |against, peer|
      compare("map: #{work}", against:, target: 0, operations:) do
        require library
        require "parallel"
        items = public_send(maker, operations)
        theirs = elsewhere { peer.call(items) }
        [on_pool(items, job), theirs]
      end
    end
  end
end
