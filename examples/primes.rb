# frozen_string_literal: true

# Finds the primes up to 1,000 on ten workers.

require "sync_primitives"

Warning[:experimental] = false

# A module is shareable, so it can be a job on every supported Ruby.
module Primality
  def self.call(number) = (2..Integer.sqrt(number)).none? { |divisor| (number % divisor).zero? }
end

pool = SyncPrimitives::RactorPool.new(size: 10)
numbers = (2..1000).to_a
primes = numbers.zip(pool.map(numbers, Primality)).select(&:last).map(&:first)
pool.shutdown

puts "#{primes.size} primes, the largest #{primes.last}"
