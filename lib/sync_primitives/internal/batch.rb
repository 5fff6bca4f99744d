# frozen_string_literal: true

module SyncPrimitives
  # The job that maps a run of items.
  # @api private
  class Batch
    # @param indices [Range] where the items stand among all
    # @param limit [AtomicInteger] the first index that is not to be started
    # @param in_place [Boolean] whether the workers are in this Ractor, and so need no copies
    def initialize(job, items, indices, limit, in_place)
      @job = job
      @items = in_place ? items : Native.pack(items)
      @indices = indices
      @limit = limit
      Native.share(self) unless in_place
    end

    attr_reader :job, :indices

    # @param around [#call, nil] goes round each item, since each is a job to the user
    # @return [Array] the results, which are fewer than the items if the limit cut them short
    def call(around = nil) = Native.run_batch(around ? wrapped(around) : @job, @items, @indices.first, @limit)

    private

    def wrapped(around)
      lambda do |item|
        (Jobs.around(around, [@job, item]) or raise CancelledError, "around did not yield to the job").first
      end
    end
  end
end
