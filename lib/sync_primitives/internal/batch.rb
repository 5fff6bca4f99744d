# frozen_string_literal: true

module SyncPrimitives
  # The job that maps a run of items. Until it reaches an item, another batch may steal that item.
  # @api private
  class Batch
    # The items, with the index of the first among all.
    Items = Struct.new(:list, :base)

    # @param limit [AtomicInteger] the first index that is not to be started
    # @param in_place [Boolean] whether the workers are in this Ractor, and so need no copies
    def self.of(job, items, base, limit, in_place)
      batch = new(job, Items.new(in_place ? items : Native.pack(items), base), Native::Lane.new(items.size), limit)
      in_place ? batch : Native.share(batch)
    end

    def initialize(job, items, lane, limit, victim = nil)
      @job = job
      @items = items
      @lane = lane
      @limit = limit
      @victim = victim
    end

    attr_reader :job

    # A batch that, as it starts, steals the later half of what this one has left.
    def thief(job)
      batch = Batch.new(job, @items, Native::Lane.new(0), @limit, @lane)
      frozen? ? Native.share(batch) : batch
    end

    # How many items it has yet to start.
    def left = @lane.left

    # @return [Integer, nil] the index of its first item, unless it is a thief that has stolen none
    def first = @lane.first&.+(@items.base)

    # @param around [#call, nil] goes round each item, since each is a job to the user
    # @return [Array] the results, which end early if a thief or the limit cut them short
    def call(around = nil)
      @lane.steal(@victim) if @victim
      Native.run_batch(around ? wrapped(around) : @job, @items.list, @items.base, @lane, @limit)
    end

    private

    def wrapped(around)
      lambda do |item|
        (Jobs.around(around, [@job, item]) or raise CancelledError, "around did not yield to the job").first
      end
    end
  end
end
