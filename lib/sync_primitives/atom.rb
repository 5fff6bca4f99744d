# frozen_string_literal: true

module SyncPrimitives
  # A reference that is read and replaced atomically.
  #
  # While only the Ractor that created it uses it, it holds any value as it is. A value that passes
  # between Ractors is made shareable, or else the call raises +Ractor::IsolationError+.
  #
  # @example
  #   list = SyncPrimitives::Atom.new([])
  #   list.swap { |old| old + [1] } # => [1]
  class Atom
    include Primitive

    # @!method initialize(value = nil)
    #   @param value [Object] bare keywords are taken as a Hash

    # @!method value
    #   Reads the value, without a lock.
    #   @return [Object]

    # @!method value=(value)
    #   Replaces the value, without a lock.

    # @!method swap
    #   Stores the block's result. The block runs again if another writer came first, so it should have
    #   no side effects. If it raises, nothing is stored.
    #   @yieldparam old [Object]
    #   @return [Object] the new value

    # @!method compare_and_set(expected, new)
    #   Stores +new+ if the value is the very object +expected+. Equal Integers match, as do equal
    #   Floats and two NaNs.
    #   @return [Boolean] whether it stored

    # @!method exchange(new)
    #   Replaces the value.
    #   @return [Object] the old value

    # @!method wait_until(timeout: nil)
    #   Calls the block now and after each write, until it is truthy. It can miss a value that is
    #   replaced before this waiter runs.
    #   @yieldparam value [Object]
    #   @return [Boolean] false on timeout

    # @!visibility private
    private

    def inspect_state
      box = Native.peek(self)
      return "value=(held by another Ractor)" unless box

      # An Atom can hold itself.
      shown = (Thread.current[:sync_primitives_inspecting] ||= {}.compare_by_identity)
      return "..." if shown.key?(self)

      begin
        shown[self] = true
        "value=#{Kernel === box.first ? box.first.inspect : Native.class_name(box.first)}"
      ensure
        shown.delete(self)
      end
    end
  end
end
