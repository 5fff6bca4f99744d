# frozen_string_literal: true

# Objects that stay in one Ractor.
module Bench
  # The object that another Ractor calls.
  class Adder
    def add(number) = number + 1
  end

  # The ways to have the main Ractor add one to a number.
  module Asking
    # The job for on_main.
    def self.call(number) = number + 1

    def self.through_proxy(proxy, number) = proxy.add(number)

    def self.on_main(_nothing, number) = SyncPrimitives.on_main(Asking, number)

    def self.through_port(server, number)
      reply = Ractor::Port.new
      server << [:add, number, reply].freeze
      reply.receive.tap { reply.close }
    end

    # A port with a thread behind it, which calls the object.
    def self.serve(object)
      Ractor::Port.new.tap do |port|
        Thread.new { loop { port.receive.then { |name, number, reply| reply << object.public_send(name, number) } } }
      end
    end

    # The pause lets a busy thread take the GVL back. Without it, one turn of the server can answer many calls.
    def self.ask(way, target, pause, count)
      count.times do |number|
        sleep 0.0002 if pause
        public_send(way, target, number)
      end
    end

    # A callable that has a Ractor ask a given number of times. That Ractor outlives the rounds.
    # With +busy+, the calling thread computes until the last answer, and otherwise it sleeps.
    def self.client(way, target, busy:)
      orders, done = Array.new(2) { SyncPrimitives::BlockingQueue.new }
      Ractor.new(way, target, busy, orders, done) do |*how, counts, finished|
        loop { finished << Asking.ask(*how, counts.pop) }
      end
      lambda do |count|
        orders << count
        Crunch.call(1, 100) while busy && done.empty?
        done.pop
      end
    end
  end

  if Messages::PORTS
    { "A proxy call" => :through_proxy, "on_main" => :on_main }.each do |name, way|
      { "" => [false, 3, 10_000], ", with main busy" => [true, 20, 10] }.each do |variant, (busy, target, operations)|
        compare("#{name} from another Ractor#{variant}", against: "a thread behind a Port", target:, operations:) do
          [Asking.client(way, SyncPrimitives::RactorProxy.new(Adder.new), busy:),
           Asking.client(:through_port, Asking.serve(Adder.new), busy:)]
        end
      end
    end
  end

  if Gem::Specification.find_all_by_name("connection_pool").any?
    pools = lambda do
      require "connection_pool"
      [SyncPrimitives::ResourcePool, ConnectionPool].map { |kind| kind.new(size: 4, timeout: 60) { Object.new } }
    end

    compare "ResourcePool#with", against: "connection_pool", target: 5, operations: 200_000 do
      pools.call.map { |pool| repeat("subject.with { |resource| resource }", pool) }
    end

    # Each thread gives way while it has a resource, as it would for IO, so that the others have to wait.
    compare "ResourcePool#with, 16 threads on 4", against: "connection_pool", target: 1.5, operations: 16_000 do
      pools.call.map { |pool| ->(count) { in_threads(16) { (count / 16).times { pool.with { Thread.pass } } } } }
    end
  end

  compare "WorkerLocal#value", against: "Concurrent::ThreadLocalVar", target: 1.2, operations: 2_000_000 do
    [SyncPrimitives::WorkerLocal, Concurrent::ThreadLocalVar].map { repeat("subject.value", _1.new { Object.new }) }
  end
end
