# frozen_string_literal: true

require "etc"

# The rows of the benchmark, and how each kind is measured.
module Bench
  ROUNDS = 9
  YJIT = defined?(RubyVM::YJIT) && RubyVM::YJIT.enabled?

  # Ours against a peer. The block gives two callables, each of which does the work a given number of times.
  Comparison = Struct.new(:work, :against, :target, :operations, :cpus, :setup, keyword_init: true) do
    def title = "#{work} / #{against}"

    def measure
      sides = setup.call.each { |side| side.call(operations) }
      ours, peer = Array.new(ROUNDS) { sides.map { |side| nanoseconds_each(side) } }.transpose.map { Bench.summary(_1) }
      ratio = peer[:median] / ours[:median]
      { work:, against:, target:, ours:, peer:, ratio:, met: ratio >= target }
    end

    def nanoseconds_each(side)
      GC.start
      Bench.seconds { side.call(operations) } * 1e9 / operations
    end
  end

  # Figures that must stay under a limit. The block gives one for each limit, or nil if it cannot.
  Ceiling = Struct.new(:work, :limits, :cpus, :setup, keyword_init: true) do
    def title = work

    def measure
      figures = limits.zip(Array(setup.call)).map { |(unit, limit), value| { unit:, limit:, value: } }
      { work:, figures:, met: figures.all? { |figure| figure[:value] && figure[:value] <= figure[:limit] } }
    end
  end

  class << self
    def rows = @rows ||= []

    def compare(work, against:, target:, operations:, cpus: nil, &setup)
      rows << Comparison.new(work:, against:, target:, operations:, cpus:, setup:)
    end

    def ceiling(work, limits, cpus = nil, &setup) = rows << Ceiling.new(work:, limits:, cpus:, setup:)

    # A callable that repeats +code+ in a bare while loop, so that no block call is timed with it.
    # It makes many short runs, because YJIT compiles a method only once it has been called often.
    def repeat(code, subject, setup = nil)
      runner = Module.new
      runner.module_eval(<<~RUBY, __FILE__, __LINE__ + 1)
        def self.run(subject, count) # def self.run(subject, count)
          #{setup}                   #   map, keys = subject
          index = 0                  #   index = 0
          while index < count        #   while index < count
            #{code}                  #     subject.value
            index += 1               #     index += 1
          end                        #   end
        end                          # end
      RUBY
      ->(count) { 100.times { runner.run(subject, count / 100) } }
    end

    def seconds(clock = Process::CLOCK_MONOTONIC)
      start = Process.clock_gettime(clock)
      yield
      Process.clock_gettime(clock) - start
    end

    def median(samples) = samples.sort[samples.size / 2]

    # The spread is half the interquartile range, as a share of the median.
    def summary(samples)
      low, high = samples.sort.values_at(samples.size / 4, samples.size * 3 / 4)
      { median: median(samples), spread: (high - low) / 2 / median(samples) }
    end

    def result_of(ractor) = ractor.respond_to?(:value) ? ractor.value : ractor.take

    def in_threads(count, &block) = Array.new(count) { Thread.new(&block) }.each(&:join)

    def resident_bytes
      3.times { GC.start }
      Integer(`ps -o rss= -p #{Process.pid}`) * 1024
    end

    def descriptors = Dir.children("/dev/fd").size
  end
end
