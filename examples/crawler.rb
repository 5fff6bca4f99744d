# frozen_string_literal: true

# Follows the links in a folder of HTML from its index.html, and lists the broken ones. It reads only
# files in that folder. At the deadline, or on Ctrl-C, it finishes the pages in hand and reports.
#
#   ruby examples/crawler.rb [--jobs=4] [--deadline=60] [--pause=0] DIR

require "optparse"
require "sync_primitives"

# Each page is a job, which posts a job for each new page that it links to.
class Crawler
  LINK = /<a\s(?:[^>]*?\s)?href\s*=\s*(?:"([^"]*)"|'([^']*)')/i
  ELSEWHERE = %r{\A(?:[a-z][a-z\d+.-]*:|//)}i

  def initialize(root, jobs:, pause:)
    @root = File.join(File.realpath(root), "").b
    @pause = pause
    # The size is the limit on concurrency. The queue needs no bound, because no page is in it twice.
    @pool = SyncPrimitives::AtomicThreadPool.new(size: jobs, name: "crawling")
    @seen = SyncPrimitives::AtomicSet.new
    @broken = SyncPrimitives::AtomicSet.new
    @read = SyncPrimitives::AtomicInteger.new
    @stopping = SyncPrimitives::Event.new
  end

  # Returns :finished, :out_of_time or :interrupted.
  def run(deadline)
    ending = SyncPrimitives::Future.new # The first to settle it wins.
    trap("INT") { ending.fulfill(:interrupted) }
    follow("#{@root}index.html")
    Thread.new { @pool.wait_idle(timeout: deadline).then { |idle| ending.fulfill(idle ? :finished : :out_of_time) } }
    puts progress until ending.wait(0.2)
    @stopping.set
    @pool.wait_idle # Before shutdown, because a page in hand may still post its links.
    @pool.shutdown
    ending.value
  end

  def progress = "#{@read.value} read, #{@pool.active_count} in hand, #{@pool.queue_size} waiting"

  def broken = @broken.sort

  def summary = "read #{@read.value} of #{@seen.size} pages found"

  private

  # Of the jobs that find a page at the same time, add? lets only one through.
  def follow(page)
    @pool.post { visit(page) } if page.match?(/\.html?\z/i) && @seen.add?(page)
  end

  def visit(page)
    return if @stopping.set?

    links_in(page).each do |link|
      target = resolve(link, page)
      target ? follow(target) : @broken.add("#{page.delete_prefix(@root)} -> #{link}")
    end
    @read.increment
    @stopping.wait(@pause) # A sleep that stopping cuts short.
  rescue SystemCallError => e
    warn "crawler: #{e.message}"
  end

  # Works on bytes, so that no encoding can upset it.
  def links_in(page)
    File.binread(page).scan(LINK).flatten.compact.map { |link| link[/[^#?]*/] }.grep_v(ELSEWHERE).reject(&:empty?)
  end

  # The file that a link names, or nil if the folder has no such file.
  def resolve(link, page)
    path = link.gsub(/%(\h\h)/) { Regexp.last_match(1).hex.chr }
    path = File.join(path.start_with?("/") ? @root : File.dirname(page), path)
    path = File.realpath(File.directory?(path) ? File.join(path, "index.html") : path).b
    path if path.start_with?(@root) && File.file?(path)
  rescue SystemCallError, ArgumentError
    nil
  end
end

options = { jobs: 4, deadline: 60, pause: 0 }
parser = OptionParser.new("Usage: crawler.rb [options] DIR")
parser.on("--jobs=N", /\A[1-9]\d{0,2}\z/, "How many pages to read at once") { |count| Integer(count) }
parser.on("--deadline=SECONDS", Float, "When to give up")
parser.on("--pause=SECONDS", Float, "How long each job rests after a page")
begin
  root = parser.parse(ARGV, into: options).first or abort parser.help
rescue OptionParser::ParseError => e
  abort "crawler: #{e.message}"
end
abort "crawler: #{root} has no index.html" unless File.file?(File.join(root, "index.html"))

$stdout.sync = true
crawler = Crawler.new(root, **options.slice(:jobs, :pause))
ending = crawler.run(options[:deadline])
crawler.broken.each { |link| puts "broken: #{link}" }
puts "#{ending.to_s.tr('_', ' ')}: #{crawler.summary}"
exit({ finished: 0, out_of_time: 1, interrupted: 130 }.fetch(ending))
