# frozen_string_literal: true

# One epoch: threads, fibers and perhaps Ractors act, under kills, signals, forks and collections.

require "async"
require_relative "troupe"

Warning[:experimental] = false

random = Random.new(Integer(ARGV.fetch(0)))
ractors = random.rand(4).positive? && World.threads_may_end?
world = World.new(ractors:)

others = Array.new(ractors ? 3 : 0) { Ractor.new(world, random.rand(2**32)) { |its, seed| Troupe.on_threads(its, seed, 3) && its.left.release && sleep } }
troupes = %i[on_threads on_fibers].map do |kind|
  Thread.new(random.rand(2**32)) { |seed| Troupe.public_send(kind, world, seed, 5) }
end

handler = Actor.new(world, random.rand(2**32))
trap("USR1") { handler.move }

fork_and_check = lambda do
  pid = fork do
    trap("USR1", "IGNORE")
    works = world.waiters.zero? && world.relay.push(:baton).pop && world.pools.first.submit { 1 }.value == 1
    exit!(works ? true : false)
  end
  world.check("a forked child works", Process.wait2(pid).last.success?)
end

# Before 4.0, Ruby itself can hang the child of a fork that catches another Ractor at work.
upsets = [-> { Process.kill("USR1", Process.pid) }, -> { GC.start(full_mark: false) }] * 8
upsets << -> { GC.start } << -> { GC.compact }
upsets << fork_and_check if !ractors || RUBY_VERSION >= "4"

troupes << Thread.new(Random.new(random.rand(2**32))) do |own|
  100.times { sleep(own.rand(0.02)) && upsets.sample(random: own).call }
ensure
  world.stop.make_true
end

Troupe.act(world, random.rand(2**32))
troupes.each(&:join)
trap("USR1", "IGNORE")
others.each { world.left.acquire }
sound = world.audit
others.empty? || World.threads_may_end?(main: false) ? exit(sound) : exit!(sound)
