# frozen_string_literal: true

RSpec.describe SyncPrimitives::Future do
  let!(:future) { described_class.new }

  it_behaves_like "a holder of values", store: "holder.fulfill(value)", fetch: "holder.value"

  it "is settled by the first call only" do
    expect([future.state, future.done?, future.error]).to eq [:pending, false, nil]
    expect([future.fulfill(1), future.fulfill(2), future.reject(IOError.new), future.cancel])
      .to eq [true, false, false, false]
    expect([future.state, future.done?, future.value, future.error]).to eq [:fulfilled, true, 1, nil]
  end

  it "raises the very error that it was rejected with" do
    future.reject(error = IOError.new("lost"))
    expect([future.state, future.wait]).to eq [:rejected, true]
    expect([future.error, outcome { future.value }]).to all(be(error))
  end

  it "is rejected only with an exception" do
    expect { future.reject("lost") }.to raise_error(ArgumentError, /error/)
    expect(future.state).to eq :pending
  end

  it "wakes its waiters when it is cancelled" do
    waiter = blocked { future.value }
    expect([future.cancel, future.state]).to eq [true, :cancelled]
    expect { waiter.join }.to raise_error(SyncPrimitives::CancelledError)
  end

  it "raises TimeoutError from value" do
    expect { future.value(timeout: 0) }.to raise_error(SyncPrimitives::TimeoutError)
  end

  it "gives other Ractors a copy of the error, with its backtrace, data and cause" do
    expect(in_child(<<~RUBY)).to eq [["Failure", "lost", ["here:1"], [7], "IOError"], false]
      class Failure < StandardError
        attr_accessor :detail
      end
      error = outcome { raise Failure, "lost", ["here:1"], cause: IOError.new }
      error.detail = [7]
      future = Future.new.tap { _1.reject(error) }
      copy = in_ractor(future) do |its|
        outcome { its.value }.then { [_1.class.name, _1.message, _1.backtrace, _1.detail, _1.cause.class.name] }
      end
      [copy, error.frozen?]
    RUBY
  end

  it "keeps the class and message of an error that Marshal cannot carry" do
    expect(in_child(<<~RUBY)).to eq ["Locked", "locked: false"]
      class Locked < StandardError
        def initialize(lock) = super().then { @lock = lock }
        def message = "locked: \#{@lock.locked?}"
      end
      future = Future.new
      in_ractor(future) { |its| its.reject(Locked.new(Mutex.new)) }
      outcome { future.value }.then { [_1.class.name, _1.message] }
    RUBY
  end

  it "loses only the part of an error that cannot be carried" do
    expect(in_child(<<~RUBY)).to eq ["outer", [7], nil, true, "KeyError", :b, true]
      class Failure < StandardError
        attr_accessor :detail, :lock, :atom
      end
      future, atom = Future.new, Atom.new
      in_ractor(future, atom) do |its, shared|
        Hash.new { 0 }.fetch(:b)
      rescue KeyError
        error = outcome { raise Failure, "outer" }
        error.detail, error.lock, error.atom = [7], Mutex.new, shared
        its.reject(error)
      end
      copy = future.error
      [copy.message, copy.detail, copy.lock, copy.atom.equal?(atom), copy.cause.class.name, copy.cause.key,
       copy.cause.backtrace.any?]
    RUBY
  end
end
