# frozen_string_literal: true

# +trigger+ is Ruby code that makes +object+, built with a count of 1, run its action.
RSpec.shared_examples "an object with an action" do |trigger:|
  define_method(:with_action) do |code|
    in_child("def trigger(object) = #{trigger}\ndef build(&action) = #{described_class}.new(1, &action)\n#{code}")
  end

  it "runs a closure in the home Ractor, whichever Ractor triggers it" do
    expect(with_action(<<~RUBY)).to eq [true]
      ran_at_home = []
      in_ractor(build { ran_at_home << (Ractor.current == Ractor.main) }) { |object| trigger(object) }
      ran_at_home
    RUBY
  end

  it "runs a shareable action where it is triggered" do
    expect(with_action(<<~RUBY)).to be false
      AT_HOME = Atom.new
      action = Ractor.make_shareable(nil.instance_eval { proc { AT_HOME.value = Ractor.current == Ractor.main } })
      in_ractor(build(&action)) { |object| trigger(object) }
      AT_HOME.value
    RUBY
  end

  it "gives another Ractor its own copy of the action's error" do
    expect(with_action(<<~RUBY)).to eq [["KeyError", "gone", true], false]
      error = KeyError.new("gone")
      seen = in_ractor(build { raise error }) do |object|
        outcome { trigger(object) }.then { [_1.class.name, _1.message, _1.backtrace.any?] }
      end
      [seen, error.frozen?]
    RUBY
  end

  it "lets the action wait for a Ractor that needs the same home" do
    expect(with_action(<<~RUBY)).to eq [1]
      seen = nil
      object = build do
        Ractor.new(Atom.new([1]), reply = Future.new) { |atom, future| future.fulfill(atom.value) }
        seen = reply.value
      end
      in_ractor(object) { |its| trigger(its) }
      seen
    RUBY
  end

  it "raises IsolationError, and hangs nobody, when the action's home has ended" do
    expect(with_action(<<~RUBY)).to eq ["Ractor::IsolationError", 0]
      object = in_ractor { [].then { |list| build { list << 1 } } }
      eventually { Ractor.count == 1 }
      [outcome { trigger(object) }.class.name, object.wait.then { object.number_waiting }]
    RUBY
  end

  it "keeps an action that only it holds, through collection and compaction" do
    expect(with_action(<<~RUBY)).to eq "kept 1"
      def holding(text) = build { $seen = text }
      object = holding("kept \#{1}")
      3.times { compact_heap }
      trigger(object)
      $seen
    RUBY
  end

  it "runs the action although the thread that triggered it is killed, and its Ractor collects" do
    expect(with_action(<<~RUBY)).to eq [:ran]
      log = Queue.new
      object = build { log << :ran }
      done = AtomicBoolean.new
      Ractor.new(object, done) do |its, flag|
        background { trigger(its) }.tap { |thread| Thread.pass until thread.stop? }.kill.join
        5.times { GC.start(full_mark: false) && nil || Array.new(20_000) { "garbage \#{_1}" } }
        flag.make_true && sleep
      end
      Object.new until done.true? # Before 3.3, a loop that allocates nothing can hold up a collection for ever.
      finish_with([log.pop])
    RUBY
  end

  it "lets go of an action that can never run again" do
    expect(with_action(<<~RUBY)).to eq 0
      LIVE = ObjectSpace::WeakMap.new
      def holding(large) = (LIVE[large] = true) && build { large }
      # A dead thread leaves its stack, stale references and all, to the next. A fiber does not.
      objects = Fiber.new { Array.new(4) { holding(Object.new) } }.resume
      in_ractor(objects.first(2).freeze) { |some| some.each { trigger(_1) } }
      objects.each(&:stop) && sleep(0.05)
      3.times { GC.start } && LIVE.keys.size
    RUBY
  end
end
