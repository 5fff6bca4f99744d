# frozen_string_literal: true

require_relative "report"

module Bench
  # The figures of docs/benchmarks.md: the rows that help to choose a library, in a user's words.
  class Page
    MAIN_RUN = /\A4\.0[.\d]*\z/

    # From the title of a row to what is measured and what it is compared with. Real workloads come first.
    SHOWN = {
      "map: slugs of Strings / Array#map" => ["Slugs of 200,000 Strings, on 2 Ractors", "a serial Array#map"],
      "map: JSON to a sum / Parallel.map in two processes" =>
        ["Sums of 4,000 JSON documents, on 2 Ractors", "the parallel gem, 2 processes"],
      "map: JSON to a tree / Array#map" => ["Trees of 4,000 JSON documents, on 2 Ractors", "a serial Array#map"],
      "map: Ruby files through Prism / Parallel.map in two processes" =>
        ["Parsing 300 Ruby files with Prism, on 2 Ractors", "the parallel gem, 2 processes"],
      "map: YAML to a sum / Parallel.map in two processes" =>
        ["Sums of 500 YAML documents, on 2 Ractors", "the parallel gem, 2 processes"],
      "map: CSV to a sum / Parallel.map in two processes" =>
        ["Sums of 500 CSV tables, on 2 Ractors", "the parallel gem, 2 processes"],
      "A stream of new Strings between 2 Ractors / Ractor messages" =>
        ["Strings from one Ractor to another", "Ractor#send and receive"],
      "submit, then value / Concurrent::Promises.future_on" => ["A job with a future", "concurrent-ruby's Promises"],
      "Empty job, 4 workers / Concurrent::FixedThreadPool" => ["An empty job", "concurrent-ruby's thread pool"],
      "A group of 100 empty jobs / our submit and Future.all" => ["A group of 100 jobs", "our submit and Future.all"],
      "A link of and_then / Concurrent::Promises' then" => ["A link in a chain of futures",
                                                            "concurrent-ruby's Promises"],
      "Map read, String keys / Concurrent::Map" => ["Reading a map by String", "concurrent-ruby's Map"],
      "Map overwrite, String keys / Concurrent::Map" => ["Writing a map by String", "concurrent-ruby's Map"],
      "Atom#swap / Concurrent::AtomicReference#update" => ["Updating an Atom", "concurrent-ruby's AtomicReference"],
      "count_down / Concurrent::CountDownLatch" => ["Counting a latch down", "concurrent-ruby's CountDownLatch"],
      "Barrier round, 2 threads / Concurrent::CyclicBarrier" =>
        ["A barrier round of 2 threads", "concurrent-ruby's CyclicBarrier"],
      "Queue push and pop / Thread::Queue" => ["A push and a pop", "Ruby's Thread::Queue"],
      "select over two queues that other Ractors fill / Ractor.select on two ports" =>
        ["A select over two queues", "Ractor.select on two ports"],
      "A proxy call from another Ractor / a thread behind a Port" =>
        ["A call through a RactorProxy", "a thread behind a Ractor::Port"],
      "on_main from another Ractor / a thread behind a Port" => ["A call of on_main", "a thread behind a Ractor::Port"],
      "ResourcePool#with / connection_pool" => ["Borrowing from a ResourcePool", "the connection_pool gem"],
      "WorkerLocal#value / Concurrent::ThreadLocalVar" => ["Reading a WorkerLocal", "concurrent-ruby's ThreadLocalVar"],
      "Cache read that hits / lru_redux" => ["A hit in an AtomicCache", "lru_redux's thread-safe cache"],
      "AtomicMutex#synchronize / Mutex" => ["Taking a free AtomicMutex", "Ruby's Mutex"],
      "AtomicMonitor#synchronize / Monitor" => ["Taking a free AtomicMonitor", "Ruby's Monitor"],
      "with_read_lock / Concurrent::ReentrantReadWriteLock" =>
        ["Taking a read lock", "concurrent-ruby's read-write lock"]
    }.freeze

    # Rows whose peer is a floor and not a library: a bare call, or our own code.
    FLOORS = ["itself", "our map", "one Ractor"].freeze

    # @param runs [Hash] the results of each run, by its Ruby
    def initialize(runs)
      @runs = runs.transform_values { |results| results.select { _1[:ratio] }.to_h { [title(_1), _1] } }
      @main = runs.keys.grep(MAIN_RUN).last or abort "Run rake bench on Ruby 4.0 first."
    end

    attr_reader :main

    # @return [Array<Array(String, String, Hash)>] the work, the peer and the result on the main run
    def headlines
      SHOWN.map { |key, (work, peer)| [work, peer, @runs[main].fetch(key) { abort "Run this row on 4.0: #{key}" }] }
    end

    def sections = { "main" => main_table, "others" => other_table, "losses" => loss_table }

    private

    def title(result) = "#{result[:work]} / #{result[:against]}"
    def times(result) = "#{Report.number(result[:ratio].round(result[:ratio] < 1 ? 2 : 1))}x"

    def main_table
      table(["Work", "Compared with", "Ours", "Theirs", "Times as fast"], headlines.map do |work, peer, result|
        [work, peer, Report.time(result[:ours]), Report.time(result[:peer]), times(result)]
      end)
    end

    # A cell is blank where that run lacks the row.
    def other_table
      others = @runs.except(main)
      rows = SHOWN.map { |key, (work)| [work, *others.values.map { |results| results[key]&.then { times(_1) } }] }
      table(["Work", *others.keys], rows)
    end

    # Those that the tables above do not show.
    def loss_table
      losses = @runs.flat_map { |ruby, results| results.except(*SHOWN.keys).values.product([ruby]) }
                    .select { |result, _| result[:ratio] < 0.95 && !FLOORS.include?(result[:against]) }
      rows = losses.group_by { |result, _| result.values_at(:work, :against) }.map do |names, found|
        [*names, found.map { |result, ruby| "#{times(result)} on #{ruby}" }.join(", ")]
      end
      table(["Work", "Compared with", "Times as fast"], rows)
    end

    def table(header, rows) = [header, header.map { "---" }, *rows].map { |cells| "| #{cells.join(' | ')} |\n" }.join
  end
end
