# frozen_string_literal: true

RSpec.shared_examples "a blocking method" do |scenario|
  subject(:call) { scenario.new }

  after { call.close }

  it "blocks until it is released" do
    waiter = blocked { call.wait }
    expect(call.waiting).to be(1).or be_nil
    call.release
    expect([waiter.value, call.waiting.to_i]).to eq [true, 0]
  end

  [nil, Float::INFINITY, 1e300, 2**80].each do |forever|
    it "takes a timeout of #{forever.inspect} as forever" do
      waiter = blocked { call.wait(timeout: forever) }
      call.release
      expect(waiter.value).to be true
    end
  end

  it "does not block with a timeout of zero or less" do
    expect([0, 0.0, -1, -Float::INFINITY].map { |timeout| call.wait(timeout:) }).to all(be(false))
  end

  it "times out no sooner than asked, and leaves no waiter" do
    start = now
    expect(call.wait(timeout: Rational(1, 50))).to be false
    expect(now - start).to be >= 0.02
    expect(call.waiting.to_i).to eq 0
  end

  it "converts a timeout as Thread::Queue#pop does" do
    duration = Class.new(Numeric) { def to_f = 0.001 }.new
    expect { call.wait(timeout: "1") }.to raise_error(TypeError)
    expect { call.wait(timeout: false) }.to raise_error(TypeError)
    expect { call.wait(timeout: Float::NAN) }.to raise_error(ArgumentError, /timeout/)
    expect(call.wait(timeout: duration)).to be false
  end

  it "times out while Ruby's clocks stand still" do
    call
    allow(Time).to receive(:now).and_return(Time.at(0))
    allow(Process).to receive(:clock_gettime).and_return(0.0)
    expect(call.wait(timeout: 0.05)).to be false
  end

  it "is not ended by Thread#wakeup" do
    waiter = blocked { call.wait }
    3.times { eventually { waiter.wakeup.join(0.002) || waiter.status == "sleep" } }
    expect(waiter).to be_alive
    call.release
    expect(waiter.value).to be true
  end

  it_behaves_like "an interruptible wait"
  it_behaves_like "a wait that holds everywhere", scenario
end

RSpec.shared_examples "an interruptible wait" do
  def expect_to_work_on
    expect(call.waiting.to_i).to eq 0
    call.recover
    waiter = blocked { call.wait }
    call.release
    expect(waiter.value).to be true
  end

  it "is ended by Thread#raise" do
    waiter = blocked { call.wait }
    waiter.raise(Helpers::Poke)
    expect { waiter.join }.to raise_error(Helpers::Poke)
    expect_to_work_on
  end

  it "is ended by Thread#kill" do
    blocked { call.wait(timeout: 1000) }.kill.join
    expect_to_work_on
  end

  it "is ended by Timeout" do
    expect { Timeout.timeout(0.02) { call.wait } }.to raise_error(Timeout::Error)
    expect_to_work_on
  end

  it "is not ended by an interrupt that is masked" do
    result = nil
    waiter = blocked { Thread.handle_interrupt(Helpers::Poke => :never) { result = call.wait } }
    waiter.raise(Helpers::Poke)
    expect(waiter.join(0.01)).to be_nil
    call.release
    expect { waiter.join }.to raise_error(Helpers::Poke)
    expect(result).to be true
  end

  it "takes an interrupt that was deferred until the next blocking call" do
    call
    Thread.handle_interrupt(Helpers::Poke => :on_blocking) do
      Thread.current.raise(Helpers::Poke)
      expect { call.wait }.to raise_error(Helpers::Poke)
    end
    expect_to_work_on
  end
end
