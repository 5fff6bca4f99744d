# frozen_string_literal: true

# For each class, a way to build one and a call of every public method and error path. A tour gives
# the same record wherever it runs.
module Tours
  include SyncPrimitives

  # A shareable job.
  module Double
    def self.call(number = 1) = number * 2
  end

  # Makes calls on an object, and records how each ends.
  class Guide
    attr_reader :record

    def initialize(object)
      @object = object
      @record = []
    end

    def call(name, *args, **keywords, &block)
      result = @object.public_send(name, *args, **keywords, &block)
      @record << [name, result.equal?(@object) ? :self : describe(result)]
    rescue StandardError => e
      @record << [name, e.class.name, e.message]
    end

    def each_of(*names) = names.each { |name| call(name) }

    private

    def describe(result)
      case result
      when SyncPrimitives::Future then result.value
      when Enumerator then result.to_a
      else result.inspect
      end
    end
  end

  class << self
    def build(name)
      return SyncPrimitives::AtomicThreadPool.new(size: 1).every(3600, Double) if name.to_s == "Timer"

      klass = SyncPrimitives.const_get(name)
      args, keywords = arguments(name)
      klass.new(*args, **keywords, &block_for(name))
    end

    def block_for(name) = (Ractor.make_shareable(proc { 1 }) if name.to_s.match?(/Lazy|Local|Resource/))

    def arguments(name)
      case name.to_s
      when /Pool/ then [[], { size: 1 }]
      when /Proxy/ then [[[3, 1, 2]], {}]
      when /Cache/ then [[], { max_size: 2 }]
      when /Latch|Barrier|Semaphore/ then [[2], {}]
      else [[], {}]
      end
    end

    def take(name, object = build(name))
      guide = Guide.new(object)
      public_send(name.to_s.gsub(/(?<=.)([A-Z])/, '_\1').downcase, guide)
      guide.each_of(:inspect, :dup, :clone, :duplicable?)
      guide.call(:encode_with, nil)
      guide.record
    end

    def atom(guide)
      reference(guide)
      guide.call(:wait_until, timeout: 0.001, &:nil?)
      guide.call(:wait_until)
    end

    def atomic_integer(guide)
      reference(guide)
      guide.each_of(:increment, :decrement)
      guide.call(:increment, (2**63) - 1)
      guide.call(:value=, "1")
    end

    def atomic_boolean(guide)
      guide.each_of(:value, :true?, :false?, :make_true, :toggle, :make_false)
      [true, nil].each { |value| guide.call(:value=, value) }
      guide.call(:compare_and_set, true, false)
    end

    def atomic_condition_variable(guide)
      guide.call(:wait) { 1 }
      guide.call(:wait, timeout: 0.001) { false }
      guide.each_of(:wait, :signal, :broadcast, :waiter_count)
    end

    def atomic_count_down_latch(guide)
      timeouts(guide)
      guide.call(:count_down, 0)
      guide.each_of(:count, :count_down, :try_count_down, :count_down, :await, :number_waiting, :stop, :stopped?)
    end

    def cyclic_barrier(guide)
      timeouts(guide)
      guide.each_of(:parties, :broken?, :await, :reset, :number_waiting, :stop, :stopped?, :reset)
    end

    def event(guide)
      timeouts(guide)
      guide.each_of(:set, :set?, :wait, :reset, :number_waiting)
    end

    def semaphore(guide)
      guide.call(:acquire) { :inside }
      guide.call(:acquire, 3, timeout: 0.001)
      guide.call(:release, (2**62) - 1)
      guide.each_of(:try_acquire, :release, :available_permits, :number_waiting)
    end

    def atomic_map(guide)
      %i[[]= put get_and_set put_if_absent replace_if_exists get_or_default fetch fetch_or_store delete_pair]
        .each { |name| guide.call(name, "key", name) }
      %i[compute_if_absent compute_if_present compute].each { |name| guide.call(name, [1]) { name } }
      guide.call(:merge_pair, [1], 2) { 3 }
      guide.call(:replace_pair, [1], 3, 4)
      %i[[] get key? value? key fetch compute delete].each { |name| guide.call(name, 4) }
      %i[each_pair each_key each_value].each { |name| guide.call(name) { nil } }
      guide.each_of(:keys, :values, :to_h)
      collection(guide)
    end

    def atomic_set(guide)
      %i[add << add? include? member? delete? delete add?].each { |name| guide.call(name, "item") }
      guide.call(:length)
      collection(guide)
    end

    def lazy(guide)
      guide.call(:value, timeout: "1")
      guide.each_of(:ready?, :value, :ready?)
    end

    def worker_local(guide) = guide.each_of(:ready?, :value, :ready?, :reset)

    def ractor_proxy(guide)
      guide.call(:push, "text")
      guide.call(:fetch, 9)
      guide.call(:count) { |item| item == 1 }
      guide.each_of(:first, :clear)
    end

    def resource_pool(guide)
      guide.call(:with, timeout: 0) { |resource| resource + 1 }
      guide.call(:reap, idle_seconds: "1")
      guide.each_of(:with, :then, :checkout, :available, :discard_current_connection, :checkin, :checkin, :size, :idle)
      guide.each_of(:reap, :reload, :shutdown, :checkout)
    end

    def future(guide)
      timeouts(guide)
      guide.call(:value, timeout: 0)
      [:no_error, IOError.new("lost")].each { |error| guide.call(:reject, error) }
      guide.call(:fulfill, 1)
      guide.each_of(:value, :error, :state, :done?, :fulfilled?, :rejected?, :cancelled?, :cancel, :and_then)
      guide.call(:on_settled) { nil }
      guide.call(:recover, IOError, &:message)
    end

    def timer(guide) = guide.each_of(:cancelled?, :cancel, :cancel, :cancelled?)

    def blocking_queue(guide)
      %i[push << enq].each { |name| guide.call(name, [name]) }
      [0, 1].each { |max| guide.call(:max=, max) }
      guide.call(:push, 1, true)
      guide.each_of(:max, :size, :length, :pop, :deq, :shift, :empty?, :num_waiting, :clear, :close, :closed?)
      guide.call(:pop, true)
      guide.call(:push, 1)
    end

    def atomic_thread_pool(guide)
      %i[<< post].product([Double, 1]) { |name, job| guide.call(name, job) }
      guide.call(:submit, Double, 21)
      guide.call(:submit_after, 0.001, Double, 4)
      [0, 3600].each { |interval| guide.call(:every, interval, Double) }
      %i[map stream].each { |name| guide.call(name, 1..3, Double) }
      guide.call(:group) { |group| group.submit(Double).value }
      guide.each_of(:wait_idle, :max_size, :idle_count, :name)
      guide.each_of(:size, :length, :queue_size, :queue_length, :active_count, :shutdown, :shutdown?, :kill)
      guide.call(:<<, Double)
      guide.call(:stats)
    end
    alias ractor_pool atomic_thread_pool

    private

    def reference(guide)
      guide.call(:value=, 1)
      guide.call(:swap) { |old| old + 1 }
      guide.call(:compare_and_set, 2, 3)
      guide.call(:exchange, 4)
      guide.call(:value)
    end

    def collection(guide)
      guide.call(:each) { nil }
      guide.call(:marshal_load, [0])
      guide.each_of(:size, :empty?, :marshal_dump, :clear)
    end

    def timeouts(guide)
      ["1", Float::NAN, 0.001].each { |timeout| guide.call(:wait, timeout) }
    end
  end
end
