# frozen_string_literal: true

# Calls that an application makes on a cache store. Two stores that behave alike give the same record.
class StoreTour
  VALUES = ["text", "\x04\b binary".b, "long " * 100, nil, false, 1, 2**70, 1.5, 1r, :name, [1, { a: "b" }]].freeze

  def initialize(store)
    @store = store
    @record = []
    extend ActiveSupport::Testing::TimeHelpers
  end

  def take
    freeze_time
    ActiveSupport::Notifications.subscribed(->(name, *, event) { note_event(name, event) }, /\Acache_/) do
      %i[values batches versions expiry counters removal logging].each { |part| send(part) }
    end
    @record
  ensure
    travel_back
  end

  private

  def call(name, *args, **options, &block)
    @record << [name, args, @store.public_send(name, *args, **options, &block)]
  rescue StandardError => e
    @record << [name, args, e.class.name]
  end

  # MemoryStore asks itself +exist?+ for a write with +unless_exist+.
  def note_event(name, event) = name.include?("exist?") || (@record << [name, event[:key], event[:hit]])

  def values
    VALUES.each_with_index do |value, index|
      call(:write, [:value, index], value)
      %i[read exist? fetch].each { |name| call(name, "value/#{index}") { :computed } }
    end
    [{}, { force: true }, { skip_nil: true }].each { |options| call(:fetch, options.to_s, **options) { nil } }
    call(:read, "")
  end

  def batches
    @store.write_multi({ a: 1, b: 2 })
    call(:read_multi, :a, :b, :c)
    call(:fetch_multi, :a, :c, &:to_s)
    call(:delete_multi, %i[a z])
  end

  def versions
    call(:write, :versioned, 1, version: 1)
    [1, 2, nil].each { |version| call(:read, :versioned, version:) }
    call(:increment, :versioned, 5, version: 2)
  end

  def expiry
    %i[brief raced locked].each { |key| call(:write, key, 1, expires_in: 10) }
    call(:write, :locked, 2, unless_exist: true)
    travel 11
    call(:read, :brief)
    call(:fetch, :raced, race_condition_ttl: 5) { [@store.read(:raced)] }
    call(:write, :locked, 3, unless_exist: true)
    call(:read, :locked)
  end

  def counters
    3.times do
      call(:increment, :window, 2, expires_in: 10)
      travel 6
    end
    call(:write, :text, "5", raw: true)
    %i[text missing].each { |key| call(:decrement, key) }
    call(:increment, :bad, "one")
  end

  def removal
    2.times { call(:delete, :text) }
    @store.delete_matched(/^value/)
    @record << @store.inspect[/entries=\d+/]
    call(:clear)
    call(:read, :missing)
  end

  def logging = @record << [@store.mute { @store.silence? }, !@store.silence?]
end
