# frozen_string_literal: true

require_relative "report"

module Bench
  # Draws one run's ratios as SVG bars, on a log scale from the line where ours and the peer tie.
  class Chart
    WIDTH = 900
    ROW = 24
    TOP = 56
    TIE = 580
    DECADE = 170

    # @param rows [Array] as Page#headlines gives them
    def initialize(title, rows)
      @title = title
      @rows = rows
      @bottom = TOP + (ROW * rows.size)
    end

    def to_svg
      <<~SVG
        <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 #{WIDTH} #{@bottom + 28}" font-family="sans-serif" font-size="12">
        <rect width="100%" height="100%" fill="white"/>
        <text x="16" y="24" font-size="15" font-weight="bold">Times as fast as the usual way, on #{@title}</text>
        <text x="16" y="42" fill="#555">Log scale. Two cores, no JIT.</text>
        #{[1, 3, 10, 30].map { |ratio| grid_line(ratio) }.join("\n")}
        #{@rows.each_with_index.map { |row, index| bar(*row, TOP + (ROW * index)) }.join("\n")}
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

    def bar(work, peer, result, top)
      left, right = [TIE, x_of(result[:ratio])].minmax
      <<~SVG.chomp
        <text x="#{TIE - 40}" y="#{top + 16}" text-anchor="end">#{work} <tspan fill="#777">vs #{peer}</tspan></text>
        <rect x="#{left}" y="#{top + 4}" width="#{right - left}" height="16" fill="#{result[:ratio] >= 1 ? '#2a6fb0' : '#d9822b'}"/>
        <text x="#{right + 6}" y="#{top + 16}">#{Report.number(result[:ratio].round(1))}x</text>
      SVG
    end
  end
end
