# frozen_string_literal: true

require_relative "conversation/guest"
require_relative "conversation/host"

module SyncPrimitives
  # A proxy's call with a block, from another Ractor. The method runs at home and the block in the
  # caller, so the two take turns on a line. Calls made from the block go over the same line.
  #
  # A message is <tt>[call, kind, *details]</tt>, where +call+ numbers the call that it is meant for.
  #
  #   To the home:   :call, :cancel, :unwind, and :value or :error for one of the call's yields
  #   To the caller: :yield, :value, :error
  #
  # Either side may move on at any moment: the caller may be interrupted, and the method may leave its
  # +yield+ through a Timeout. So the yields are numbered too, and each side skips what comes too late.
  #
  # @api private
  module Conversation
    # Why a block that the object kept cannot be called later.
    BLOCK_IS_GONE = "a block given to a RactorProxy can be called only while that call runs, and on its thread"

    OUTER_CALL_LEFT = "the method that yielded to this block was interrupted"

    # A block that hands +receiver+ all that is yielded to it, as an Array that keeps keywords as keywords.
    def self.relay(&receiver) = proc { |*args| receiver.call(args) }.tap(&:ruby2_keywords)
  end
end
