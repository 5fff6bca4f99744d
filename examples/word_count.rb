# frozen_string_literal: true

# Counts the words in a tree of files with the four core classes, and checks the answer.
#
#   ruby examples/word_count.rb [DIR]

require "etc"
require "find"
require "rbconfig"
require "sync_primitives"

Warning[:experimental] = false

# A file's bytes, or nothing if it cannot be read.
def read(path)
  File.binread(path)
rescue SystemCallError
  ""
end

# Works on bytes, so that no encoding can upset it: any byte outside ASCII counts as a letter.
# A file with a NUL in it is not text.
def count_words(texts)
  texts.each_with_object(Hash.new(0)) do |text, counts|
    text.downcase.tr("\0-`{-\x7F", " ").split { |word| counts[word] += 1 } unless text.include?("\0")
  end
end

def start_counter(inbox, barrier, totals, finished)
  Ractor.new(inbox, barrier, totals, finished) do |texts, phase, sum, latch|
    phase.wait or next
    counts = count_words(texts.value)
    sum.swap { |old| old.merge(counts) { |_word, a, b| a + b } }
  ensure
    latch.count_down
  end
end

# The pool's threads read the files, and deal them out.
def deal(paths, inboxes)
  pool = SyncPrimitives::AtomicThreadPool.new(size: 4, name: "reading")
  paths.each_with_index do |path, index|
    pool.post do
      text = read(path)
      inboxes[index % inboxes.size].swap { |texts| texts + [text] }
    end
  end
  pool.shutdown
end

def count_in_parallel(paths, counters)
  inboxes = Array.new(counters) { SyncPrimitives::Atom.new([]) }
  barrier = SyncPrimitives::CyclicBarrier.new(counters + 1)
  totals = SyncPrimitives::Atom.new({})
  finished = SyncPrimitives::AtomicCountDownLatch.new(counters)
  inboxes.each { |inbox| start_counter(inbox, barrier, totals, finished) }

  deal(paths, inboxes)
  barrier.wait # Reading is over, and counting begins.
  finished.wait
  totals.value
end

def timed
  start = Process.clock_gettime(Process::CLOCK_MONOTONIC)
  [yield, Process.clock_gettime(Process::CLOCK_MONOTONIC) - start]
end

root = ARGV.fetch(0) { RbConfig::CONFIG.fetch("rubylibdir") }
abort "word_count: #{root} is not a directory" unless File.directory?(root)
paths, skipped = Find.find(File.join(root, "")).partition { |path| File.readable?(path) }
warn "word_count: skipping #{skipped.size} that cannot be read, such as #{skipped.first}" if skipped.any?
paths.select! { |path| File.file?(path) }
counters = Etc.nprocessors

expected, serial_time = timed { count_words(paths.map { |path| read(path) }) }
counts, parallel_time = timed { count_in_parallel(paths, counters) }
abort "word_count: the parallel count differs from the serial one" unless counts == expected

puts "#{counts.values.sum} words in #{paths.size} files under #{root}"
counts.min_by(10) { |word, count| [-count, word] }.each { |word, count| puts "#{count.to_s.rjust(9)}  #{word}" }
puts "serial:   #{serial_time.round(3)} s"
puts "parallel: #{parallel_time.round(3)} s on #{counters} Ractors, with the same answer"
