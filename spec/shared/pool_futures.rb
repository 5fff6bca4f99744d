# frozen_string_literal: true

RSpec.shared_examples "a pool with futures" do
  it "calls a block or a callable with the arguments and keywords" do
    expect(with_pool(<<~RUBY)).to eq [3, 42, [[1], { scale: 2 }]]
      [POOL.submit(1, 2) { |a, b| a + b }, POOL.submit(Tours::Double, 21),
       POOL.submit(1, scale: 2, timeout: 9) { |*args, **keywords| [args, keywords] }].map(&:value)
    RUBY
  end

  it "refuses a job that cannot be called" do
    errors = with_pool("[-> { POOL << 1 }, -> { POOL.post }, -> { POOL.submit(1, 2) }].map { outcome(&_1) }")
    expect(errors).to all(be_a(ArgumentError).and(have_attributes(message: /job/)))
  end

  it "settles a future with a bare Exception, and tells nobody else" do
    error = with_pool("outcome { POOL.submit { raise Exception, 'bare' }.value }")
    expect(error).to have_attributes(class: Exception, message: "bare", backtrace: include(/-e:\d+/))
  end

  it "cancels only a job that has not started" do
    expect(with_pool(<<~RUBY, "size: 1")).to eq [%i[running pending], [false, true], %i[fulfilled cancelled], []]
      futures = [POOL.submit(GATE), POOL.submit { LOG << :ran }]
      eventually { GATE.waiting == 1 }
      [futures.map(&:state), futures.map(&:cancel), GATE.open && POOL.shutdown && futures.map(&:state), logged]
    RUBY
  end

  it "serves another Ractor, which gets a shareable result and keeps its arguments unfrozen" do
    expect(with_pool(<<~RUBY)).to eq [[1, 1], true, false]
      in_ractor do
        result = POOL.submit(Tours::Double, list = [1]).value
        [result, Ractor.shareable?(result), list.frozen?]
      end
    RUBY
  end

  it "keeps nothing of its finished jobs while it is idle" do
    expect(with_pool(<<~RUBY, "size: 4, on_error: ->(_) {}")).to eq 0
      Large = Struct.new(:text) { def call = raise(Failure) }
      Failure = Class.new(StandardError)
      Thread.new do
        40.times { POOL.submit(Large.new("a")) { Large.new(_1) }.wait && POOL << Ractor.make_shareable(Large.new("b")) }
      end.join
      POOL.wait_idle && sleep(0.05)
      survivors(Large) + survivors(Failure)
    RUBY
  end
end
