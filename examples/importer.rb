# frozen_string_literal: true

# Imports orders into one SQLite database, parsing the files on every core. Each line of a file is one order, such
# as {"id": 1, "customer": "Ada", "cents": 250}. A file is imported whole or not at all.
#
#   ruby examples/importer.rb DATABASE FILE...

require "json"
require "logger"
require "sync_primitives"

begin
  require "sqlite3"
rescue LoadError
  abort "importer: this needs the sqlite3 gem. Run `gem install sqlite3`, or install Debian's ruby-sqlite3."
end

Warning[:experimental] = false
$stdout.sync = true

database, *paths = ARGV
abort "Usage: importer.rb DATABASE FILE..." if paths.empty?

# A Logger and a database cannot leave the main Ractor, so the workers use them through proxies.
LOG = SyncPrimitives::RactorProxy.new(Logger.new($stderr))
begin
  DB = SyncPrimitives::RactorProxy.new(SQLite3::Database.new(database))
  DB.execute("create table if not exists orders (id integer primary key, customer text, cents integer)")
rescue SQLite3::Exception => e
  abort "importer: #{database}: #{e.message}"
end

# The job for one file. It gives the number of orders, or nil if it skipped the file.
module Import
  class << self
    def call(path)
      rows = File.foreach(path, encoding: "UTF-8").with_index(1).map { |line, number| parse(line, number) }
      # The calls from the block join the transaction, and no other worker's call comes between them.
      DB.transaction { rows.each { |row| DB.execute("insert into orders values (?, ?, ?)", row) } }
      LOG.info("imported #{rows.size} from #{path}")
      rows.size
    rescue ArgumentError, SQLite3::Exception, SystemCallError => e
      LOG.error("skipped #{path}: #{e.message}")
      nil
    end

    private

    def parse(line, number)
      order = JSON.parse(line, symbolize_names: true)
      order => { id: Integer => id, customer: String => name, cents: Integer => cents }
      [id, name, cents]
    rescue JSON::ParserError, NoMatchingPatternError
      raise ArgumentError, "line #{number} is not an order"
    end
  end
end

pool = SyncPrimitives::RactorPool.new
counts = []
pool.stream(paths, Import, ordered: false).each do |count|
  counts << count
  puts "#{counts.size} of #{paths.size} files done"
end
pool.shutdown
DB.close

puts "imported #{counts.compact.sum} orders, and skipped #{counts.count(nil)} of #{paths.size} files"
exit counts.all?
