# frozen_string_literal: true

RSpec.describe "SyncPrimitives.on_main" do
  it "calls the block in place in the main Ractor, and copies nothing" do
    list = []
    expect(SyncPrimitives.on_main(list, size: 2) { |own, size:| own << size }).to be(list).and eq [2]
  end

  it "refuses bad input" do
    [[], [1]].each { |args| expect { SyncPrimitives.on_main(*args) }.to raise_error(ArgumentError, /job/) }
    expect { SyncPrimitives.on_main(timeout: "1") { 1 } }.to raise_error(TypeError, /timeout/)
  end

  ["result_of(ractor)", "eventually { DONE.set? } && result_of(ractor)",
   "DONE.wait && result_of(ractor)"].each do |idle|
    it "needs no set-up while the main Ractor is in #{idle}, and copies both ways" do
      expect(in_child(<<~RUBY)).to eq [[[1, 2], false, [1]], false]
        DONE, $list = Event.new, []
        module Append; def self.call(list, item:) = $list.concat(list << item); end
        ractor = Ractor.new { [result = SyncPrimitives.on_main(Append, own = [1], item: 2), result.frozen?, DONE.set && own] }
        [(#{idle}), $list.frozen?]
      RUBY
    end
  end

  it "carries an error with the frames of both sides, and refuses what cannot cross" do
    errors = in_child(<<~RUBY)
      def at_home = raise(KeyError, "gone")
      def away = SyncPrimitives.on_main { at_home }
      in_ractor { nil.instance_eval { list = []; [-> { away }, -> { SyncPrimitives.on_main { $stdout } }, -> { SyncPrimitives.on_main { list } }].map { outcome(&_1) } } }
    RUBY
    expect(errors.map(&:class)).to eq [KeyError, Ractor::IsolationError, Ractor::IsolationError]
    expect(errors[1].message.scan("cannot be made shareable").size).to eq 1
    expect(errors.first.backtrace).to include(/at_home/, /away/)
  end

  it "times out" do
    expect(in_child(<<~RUBY)).to eq SyncPrimitives::TimeoutError
      in_ractor { outcome { nil.instance_eval { SyncPrimitives.on_main(timeout: 0.05) { sleep } } }.class }
    RUBY
  end

  context "while the main Ractor is busy", if: RUBY_VERSION >= "3.3" do
    let(:caller_in_ractor) { <<~RUBY }
      CALLS = AtomicInteger.new
      Ractor.new { loop { SyncPrimitives.on_main(Tours::Double) && CALLS.increment } }
    RUBY

    # Without help, each call would take a time slice of 100 ms, and the watchdog would end this.
    it "answers call after call" do
      expect(in_child("#{caller_in_ractor}\nnil while CALLS.value < 2000\nfinish_with(true)")).to be true
    end

    it "loses no raise, kill or signal" do
      expect(in_child(<<~RUBY)).to eq [[Helpers::Poke], 40]
        #{caller_in_ractor}
        signals = 0
        trap("USR1") { signals += 1 }
        errors = Array.new(40) do |round|
          started = AtomicInteger.new
          raised, killed = Array.new(2) { background { outcome { started.increment && loop { nil } } } }
          nil until started.value == 2
          raised.raise(Helpers::Poke) || killed.kill.join
          Process.kill("USR1", Process.pid)
          nil until signals > round
          raised.value.class
        end
        finish_with([errors.uniq, signals])
      RUBY
    end
  end

  it "is what a job's error advises, when a library fails in a Ractor" do
    errors = in_child(<<~RUBY)
      TABLE = [+"unshareable"]
      module Library; def self.call(*) = TABLE.first; end
      pool = RactorPool.new(size: 1)
      [outcome { pool.submit(Library).value }, outcome { pool.map([1], Library) }].map { [_1.class, _1.message, _1.detailed_message] }
    RUBY
    expect(errors).to all(match([Ractor::IsolationError, satisfy { !_1.include?("on_main") }, /TABLE.*on_main/m]))
  end

  it "names itself in the refusal of a block, and gets no advice for a library" do
    message = in_child(<<~RUBY)
      module Job; def self.call(list = []) = SyncPrimitives.on_main { list }; end
      outcome { RactorPool.new(size: 1).submit(Job).value }.full_message
    RUBY
    expect(message).to include("SyncPrimitives.on_main(MyJob").and(satisfy { !_1.include?("This job ran") })
  end
end
