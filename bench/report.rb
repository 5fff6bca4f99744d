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

      def number(value) = value.abs >= 100 ? value.round.to_s : format("%.3g", value.round(2))

      def time(summary)
        scale, unit = { 1e6 => "ms", 1e3 => "µs" }.find { |least, _| summary[:median] >= least } || [1, "ns"]
        "#{number(summary[:median] / scale)} #{unit} ±#{(summary[:spread] * 100).round}%"
      end

      private

      def figures(result)
        result[:figures].map do |figure|
          "#{figure[:value] ? number(figure[:value]) : 'unmeasured'} #{figure[:unit]}"
        end.join(", ")
      end

      def limits(result) = result[:figures].map { |figure| figure[:limit] }.join(", ")
    end
  end
end
