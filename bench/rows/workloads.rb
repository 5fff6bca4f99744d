# frozen_string_literal: true

# RactorPool#map on the data that users have.
module Bench
  # About 2 µs of work on a short String.
  module Slug
    def self.call(title) = title.downcase.tr("^a-z0-9", " ").split.join("-")
  end

  # Parses a document of about 2 kB.
  module Parse
    def self.call(text) = JSON.parse(text)
  end

  # Parses one, and keeps a number.
  module Total
    def self.call(text) = JSON.parse(text).fetch("lines").sum { |line| line.fetch("cents") }
  end

  def self.titles(count) = Array.new(count) { |n| "The #{n}th Post: Why Ractors Matter, and How!" }

  def self.documents(count)
    Array.new(count) do |n|
      lines = Array.new(25) do |i|
        { sku: "item-#{n}-#{i}", cents: n + i, tags: %w[new sale], note: "line #{i} of #{n}" }
      end
      JSON.generate(id: n, customer: { name: "Customer #{n}", country: "NZ" }, lines:)
    end
  end

  # Two bare Ractors, each given half of the items, which are shareable already.
  def self.by_hand(items, job, share: false)
    halves = Ractor.make_shareable(items.each_slice(items.size / 2).to_a, copy: true)
    lambda do |_count|
      ractors = halves.map do |half|
        Ractor.new(half, job, share) do |own, its, shares|
          shares ? Ractor.make_shareable(own.map { Ractor.make_shareable(its.call(_1)) }) : own.map { its.call(_1) }
        end
      end
      ractors.flat_map { result_of(_1) }
    end
  end

  def self.on_pool(items, job) = SyncPrimitives::RactorPool.new(size: 2).then { |pool| ->(_) { pool.map(items, job) } }

  # The peer runs in a process that never started a Ractor, as a program without the gem would.
  def self.elsewhere
    child = IO.popen("-", "r+")
    return ->(_count) { child.syswrite(".") && child.getc } if child

    $stdout.syswrite(yield && ".") while $stdin.getc
    exit!(true)
  end

  compare "map: slugs of Strings", against: "two bare Ractors", target: 0.85, operations: 200_000 do
    items = titles(200_000)
    [on_pool(items, Slug), by_hand(items, Slug)]
  end

  compare "map: slugs of Strings", against: "Array#map", target: 1.3, operations: 200_000 do
    items = titles(200_000)
    serial = elsewhere { items.map { Slug.call(_1) } }
    [on_pool(items, Slug), serial]
  end

  compare "map: JSON to a tree", against: "two bare Ractors that share each result", target: 0.95, operations: 4000 do
    items = documents(4000)
    [on_pool(items, Parse), by_hand(items, Parse, share: true)]
  end

  compare "map: JSON to a tree", against: "Array#map", target: 0, operations: 4000 do
    items = documents(4000)
    serial = elsewhere { items.map { Parse.call(_1) } }
    [on_pool(items, Parse), serial]
  end

  compare "map: JSON to a sum", against: "Parallel.map in two processes", target: 3, operations: 4000 do
    require "parallel"
    items = documents(4000)
    forking = elsewhere { Parallel.map(items, in_processes: 2) { Total.call(_1) } }
    [on_pool(items, Total), forking]
  end

  # A job that keeps nothing of its item.
  module Ignore
    def self.call(_item) = nil
  end

  compare "map: small Hashes, empty job", against: "a Marshal copy of each", target: 5, operations: 100_000 do
    items = Array.new(100_000) { |n| { id: n, name: "user #{n}", admin: false, score: n / 3.0 } }
    marshal = elsewhere { items.each { |item| Marshal.load(Marshal.dump(item)) } }
    [on_pool(items, Ignore), marshal]
  end
end
