# frozen_string_literal: true

module Bench
  # Results as text.
  module Report
    class << self
      def line(result)
        verdict = result[:met] ? "ok  " : "MISS"
        return "#{verdict} #{result[:work]}: #{figures(result)} (at most #{limits(result)})" if result[:figures]

        "#{verdict} #{result[:work]}: #{time(result[:ours])} against #{time(result[:peer])} for #{result[:against]}: " \
          "#{number(result[:ratio])}x (at least #{result[:target]}x)"
      end

      # Two Markdown tables, with a column for each run.
      def tables(runs)
        ceilings, comparisons = runs.values.transpose.partition { |row| row.first[:figures] }
        [table(["Work", "Against", "Target", *runs.keys], comparisons.map { |row| comparison_cells(row) }),
         table(["Work", "At most", *runs.keys], ceilings.map { |row| ceiling_cells(row) })].join("\n")
      end

      def number(value) = value.abs >= 100 ? value.round.to_s : format("%.3g", value.round(2))

      private

      def time(summary)
        scale, unit = { 1e6 => "ms", 1e3 => "µs" }.find { |least, _| summary[:median] >= least } || [1, "ns"]
        "#{number(summary[:median] / scale)} #{unit} ±#{(summary[:spread] * 100).round}%"
      end

      def figures(result)
        result[:figures].map do |figure|
          "#{figure[:value] ? number(figure[:value]) : 'unmeasured'} #{figure[:unit]}"
        end.join(", ")
      end

      def limits(result) = result[:figures].map { |figure| figure[:limit] }.join(", ")

      def comparison_cells(row)
        targets = row.map { |result| "#{result[:target]}x" }.uniq.join(" or ")
        cells = row.map do |result|
          "#{marked(result, "#{number(result[:ratio])}x")}<br>#{time(result[:ours])}<br>#{time(result[:peer])}"
        end
        [row.first[:work], row.first[:against], targets, *cells]
      end

      def ceiling_cells(row)
        cells = row.map { |result| marked(result, result[:figures].map { |figure| number(figure[:value]) }.join(", ")) }
        [row.first[:work], row.first[:figures].map { |figure| "#{figure[:limit]} #{figure[:unit]}" }.join(", "), *cells]
      end

      def marked(result, text) = result[:met] ? text : "**#{text} (miss)**"

      def table(header, rows) = [header, header.map { "---" }, *rows].map { |cells| "| #{cells.join(' | ')} |\n" }.join
    end
  end
end
