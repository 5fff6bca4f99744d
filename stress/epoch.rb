# frozen_string_literal: true

# One epoch: threads, fibers and perhaps Ractors act, under kills, signals, forks and collections.

require "async"
require_relative "troupe"

Warning[:experimental] = false

# Faults of Ruby's own that the mix has to stay clear of. docs/ruby-faults.md shows each without the gem.
FRAGILE_MN_THREADS = RUBY_VERSION.start_with?("3.3", "3.4")
FRAGILE_FORK = RUBY_VERSION < "4"
FRAGILE_COMPACTION = RUBY_VERSION < "4"
MAIN_IS_MN = RUBY_VERSION >= "3.3" && ENV.key?("RUBY_MN_THREADS")

random = Random.new(Integer(ARGV.fetch(0)))
ractors = random.rand(4).positive? && !(FRAGILE_MN_THREADS && MAIN_IS_MN)
world = World.new(ractors:)

others = Array.new(ractors ? 3 : 0) do
  Ractor.new(world, random.rand(2**32)) do |its, seed|
    FRAGILE_MN_THREADS ? Troupe.act(its, seed) : Troupe.on_threads(its, seed, 3)
    its.check("the library starts no needless thread", !FRAGILE_MN_THREADS || Thread.list.one?)
    its.left.release
  end
end
troupes = %i[on_threads on_fibers].map do |kind|
  Thread.new(random.rand(2**32)) { |seed| Troupe.public_send(kind, world, seed, 5) }
end

handler = Actor.new(world, random.rand(2**32))
parent = Process.pid
# A child can inherit a signal, and its objects may have been copied in the middle of a call.
trap("USR1") { handler.move if Process.pid == parent }

fork_and_check = lambda do
  pid = fork do
    works = world.waiters.zero? && world.relay.push(:baton).pop && world.pools.first.submit { 1 }.value == 1
    exit!(works ? true : false)
  end
  world.check("a forked child works", Process.wait2(pid).last.success?)
end

upsets = [-> { Process.kill("USR1", Process.pid) }, -> { GC.start(full_mark: false) }] * 8
upsets << -> { GC.start }
upsets << -> { GC.compact } unless ractors && FRAGILE_COMPACTION
upsets << fork_and_check unless ractors && FRAGILE_FORK

troupes << Thread.new(Random.new(random.rand(2**32))) do |own|
  100.times { sleep(own.rand(0.02)) && upsets.sample(random: own).call }
ensure
  world.stop.make_true
end

Troupe.act(world, random.rand(2**32))
troupes.each(&:join)
trap("USR1", "IGNORE")
others.each { world.left.acquire }
MAIN_IS_MN ? exit!(world.audit) : exit(world.audit)
