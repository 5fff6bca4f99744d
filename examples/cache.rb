# frozen_string_literal: true

# A cache that the workers of a RactorPool fill, once for each key, however many ask for it at once.

require "sync_primitives"

Warning[:experimental] = false

# Counts the primes below a limit. Both constants are shareable, so every worker sees the same ones.
module PrimeCount
  CACHE = SyncPrimitives::AtomicMap.new
  COMPUTED = SyncPrimitives::AtomicInteger.new

  def self.call(limit)
    CACHE.compute_if_absent(limit) do
      COMPUTED.increment
      (2...limit).count { |number| (2..Integer.sqrt(number)).none? { |divisor| (number % divisor).zero? } }
    end
  end
end

pool = SyncPrimitives::RactorPool.new
answers = pool.map([10, 100, 1000, 10_000] * 250, PrimeCount)
pool.shutdown

puts "#{answers.size} answers from #{PrimeCount::COMPUTED.value} computations"
PrimeCount::CACHE.sort.each { |limit, count| puts "#{count} primes below #{limit}" }
