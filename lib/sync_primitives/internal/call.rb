# frozen_string_literal: true

module SyncPrimitives
  # A shareable job with its arguments, on their way to another Ractor. The caller's objects are
  # copied, never frozen.
  # @api private
  class Call
    def initialize(job, args, keywords)
      @job = job
      @args = Native.pack(args)
      @keywords = keywords && Native.pack(keywords.flatten)
    end

    def call
      return @job.call(*Native.unpack(@args)) unless @keywords

      @job.call(*Native.unpack(@args), **Native.unpack(@keywords).each_slice(2).to_h)
    end
  end
end
