# frozen_string_literal: true

require_relative "report"

module Bench
  # Draws one run's ratios as SVG bars, on a log scale from the line where ours and the peer tie.
  class Chart
    WIDTH = 900
    ROW = 24
    TOP = 56
    TIE = 540
    DECADE = 105

    def initialize(title, results)
      @title = title
      @results = results.select { |result| result[:ratio] }.sort_by { |result| -result[:ratio] }
      @bottom = TOP + (ROW * @results.size)
    end

    def to_svg
      <<~SVG
        <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 #{WIDTH} #{@bottom + 28}" font-family="sans-serif" font-size="12">
        <rect width="100%" height="100%" fill="white"/>
        <text x="16" y="24" font-size="15" font-weight="bold">Times as fast as the peer, on #{@title}</text>
        <text x="16" y="42" fill="#555">Log scale. A tick marks the target, and an orange bar misses it.</text>
        #{[1, 10, 100, 1000].map { |ratio| grid_line(ratio) }.join("\n")}
        #{@results.each_with_index.map { |result, index| bar(result, TOP + (ROW * index)) }.join("\n")}
        </svg>
      SVG
    end

    private

    def x_of(ratio) = (TIE + (DECADE * Math.log10(ratio))).round

    def grid_line(ratio)
      x = x_of(ratio)
      %(<path d="M#{x} #{TOP}V#{@bottom}" stroke="#{ratio == 1 ? '#333' : '#ddd'}"/>) +
        %(<text x="#{x}" y="#{@bottom + 16}" text-anchor="middle" fill="#555">#{ratio}x</text>)
    end

    def bar(result, top)
      left, right = [TIE, x_of(result[:ratio])].minmax
      target = x_of(result[:target])
      <<~SVG.chomp
        <text x="#{TIE - 60}" y="#{top + 16}" text-anchor="end">#{result[:work]} <tspan fill="#777">vs #{result[:against]}</tspan></text>
        <rect x="#{left}" y="#{top + 4}" width="#{right - left}" height="16" fill="#{result[:met] ? '#2a6fb0' : '#d9822b'}"/>
        <path d="M#{target} #{top + 2}v20" stroke="black" stroke-width="2"/>
        <text x="#{[right, target].max + 6}" y="#{top + 16}">#{Report.number(result[:ratio])}x</text>
      SVG
    end
  end
end
