# frozen_string_literal: true

# Large values that share a buffer with another, as users' values do. Each carries its own checksum.
module Samples
  SIZE = 4096
  KINDS = %i[array_copy array_slice array_shifted string_copy string_slice hash_copy nested].freeze

  class << self
    # The +number+th sample. Half of them are frozen, but none is flagged as shareable.
    def make(number)
      value = send(KINDS[number % KINDS.size], number)
      (number / KINDS.size).even? ? value : value.freeze
    end

    def intact?(value)
      case value
      when String then value.size >= SIZE && value.count(value[0]) == value.size
      when Hash then value.size == 64 && value.values.sum == 64 * value.fetch(0)
      else value.first.is_a?(Integer) ? whole_run?(value) : value.all? { |part| intact?(part) }
      end
    end

    private

    def whole_run?(list) = list.size == SIZE && list.sum == (list.first..list.last).sum

    def run(number, extra = 0) = (number...(number + SIZE + extra)).to_a
    def text(number, extra = 0) = ((number % 26) + 97).chr * (SIZE + extra)

    def array_copy(number) = run(number).dup
    def array_slice(number) = run(number, 9)[5, SIZE]
    def array_shifted(number) = run(number, 1).tap(&:shift)
    def string_copy(number) = text(number).dup
    def string_slice(number) = text(number, 9)[9..]
    def hash_copy(number) = (0...64).to_h { |key| [key, number] }.dup
    def nested(number) = [array_slice(number).freeze, string_slice(number).freeze]
  end
end
