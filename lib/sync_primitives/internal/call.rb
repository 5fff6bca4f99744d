# frozen_string_literal: true

module SyncPrimitives
  # A shareable job with its arguments, on their way to another Ractor. The caller's objects are
  # copied, never frozen.
  # @api private
  class Call
    # The job of one batch of RactorPool#map.
    class Batch < Call
      # A while loop, because a block would cost as much as a tiny job does.
      def call
        job = @job
        results = unpack(@args).dup
        count = results.size
        index = -1
        results[index] = job.call(results[index]) while (index += 1) < count
        results
      end
    end

    # It takes over the Array +args+, but not what is in it.
    def initialize(job, args, keywords = {})
      @job = job
      @dumped = false
      @args = pack_all(args)
      @keywords = keywords.empty? ? nil : pack_all(keywords.flatten)
      Ractor.make_shareable(self)
    end

    def call
      return @job.call(*unpack(@args)) unless @keywords

      @job.call(*unpack(@args), **unpack(@keywords).each_slice(2).to_h)
    end

    private

    # Usually all are shareable, and one native pass finds that out.
    def pack_all(values)
      return values if Ractor.shareable?(values.freeze)

      @dumped = true
      values.map { |value| Copy.pack(value) }
    end

    def unpack(values)
      return values unless @dumped

      values.map { |value| Copy.unpack(value) }
    end
  end
end
