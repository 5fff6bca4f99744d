# frozen_string_literal: true

# A key that shares its hash with many, and runs a hook whenever it is compared.
class CollidingKey
  attr_reader :id

  def initialize(id, &hook)
    @id = id
    @hook = hook
  end

  def hash = id % 3

  def eql?(other)
    @hook&.call
    other.is_a?(CollidingKey) && other.id == id
  end
  alias == eql?
end
