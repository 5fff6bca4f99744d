# frozen_string_literal: true

module SyncPrimitives
  # A shareable job with its arguments, on their way to another Ractor. The caller's objects are
  # copied, never frozen.
  # @api private
  class Call
    # An unshareable argument as bytes, from which the worker makes a copy that it may change.
    Dump = Struct.new(:bytes)

    # The job of one batch of RactorPool#map.
    class Batch < Call
      def call = unpack_all(@args).map { |item| @job.call(item) }
    end

    def initialize(job, args, keywords = {})
      @job = job
      @args = pack_all(args)
      @keywords = keywords.empty? ? nil : pack_all(keywords.flatten)
      Ractor.make_shareable(self)
    end

    def call
      return @job.call(*unpack_all(@args)) unless @keywords

      @job.call(*unpack_all(@args), **unpack_all(@keywords).each_slice(2).to_h)
    end

    private

    # Usually all are shareable, and one native pass finds that out.
    def pack_all(values)
      values = values.dup.freeze
      Ractor.shareable?(values) ? values : values.map { |value| pack(value) }
    end

    def unpack_all(values)
      return values if values.none?(Dump)

      values.map { |value| Dump === value ? Marshal.load(value.bytes) : value } # rubocop:disable Style/CaseEquality, Security/MarshalLoad
    end

    def pack(value)
      Ractor.shareable?(value) ? value : Dump.new(Marshal.dump(value))
    rescue TypeError
      frozen_copy(value)
    end

    # For what Marshal cannot carry, such as an Array with an Atom in it.
    def frozen_copy(value)
      Ractor.make_shareable(value, copy: true)
    rescue StandardError => e
      Sharing.refuse(value, e)
    end
  end
end
