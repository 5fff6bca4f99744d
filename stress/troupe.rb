# frozen_string_literal: true

require_relative "actor"

# Actors on threads or fibers, with someone to interrupt them, until the world stops.
module Troupe
  class Poke < StandardError; end

  class << self
    def on_threads(world, seed, count)
      random = Random.new(seed)
      threads = Array.new(count) { start_thread(world, random.rand(2**32)) }
      until world.stop.true?
        sleep random.rand(0.004)
        disturb(threads, random.rand(count), random) { start_thread(world, random.rand(2**32)) }
      end
      threads.each { |thread| thread[:done].wait }
    end

    def on_fibers(world, seed, count)
      random = Random.new(seed)
      Async do |task|
        start = -> { task.async { act(world, random.rand(2**32)) { task.reactor.yield } } }
        fibers = Array.new(count) { start.call }
        until world.stop.true?
          world.event.wait(random.rand(0.01))
          fibers.rotate!(random.rand(count)).push(start.call).shift.stop
        end
      end.wait
    end

    def act(world, seed)
      actor = Actor.new(world, seed)
      until world.stop.true?
        actor.move
        yield if block_given?
      end
    rescue Poke
      raise
    rescue StandardError => e
      world.check("no move raises, but #{e.full_message(highlight: false)}", false)
    end

    private

    # The thread inherits the mask, so nothing interrupts it before it is ready.
    def start_thread(world, seed)
      Thread.handle_interrupt(Object => :never) do
        done = SyncPrimitives::Event.new
        thread = Thread.new { perform(world, seed, done) }
        thread[:done] = done
        thread
      end
    end

    def perform(world, seed, done)
      Thread.handle_interrupt(Object => :on_blocking) do
        act(world, seed += 1)
        done.set
        loop { sleep }
      end
    rescue Poke
      retry
    end

    def disturb(threads, index, random)
      case random.rand(3)
      when 0 then threads[index].wakeup
      when 1 then threads[index].raise(Poke)
      else threads[index] = threads[index].kill.join && yield
      end
    end
  end
end
