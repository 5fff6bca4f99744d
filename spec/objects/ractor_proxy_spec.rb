# frozen_string_literal: true

RSpec.describe SyncPrimitives::RactorProxy do
  def with_ledger(code, options = "")
    in_child(<<~RUBY)
      GATE = Waits::Gate.new
      class Ledger
        attr_reader :items

        def initialize = (@items = [])
        def add(item, times: 1) = @items.concat([item] * times) && self
        def pair = [self, 1]
        def thread = Thread.current.object_id
        def stall = GATE.call && add(:late)
        def keep(&block) = (@block = block) && nil
        def fire = @block.call
        def send(text) = "sent \#{text}"
        def output = $stdout

        def guard
          yield(self).tap { add(:commit) }
        rescue StandardError
          add(:rollback) && raise
        ensure
          add(:ensure)
        end

        private def secret = 1
      end
      PROXY = RactorProxy.new(LEDGER = Ledger.new#{options})
      #{code}
    RUBY
  end

  { "at home" => "nil.instance_eval", "from another Ractor" => "in_ractor" }.each do |place, run|
    context "when called #{place}" do
      it "calls public methods, and stands in for its object" do
        expect(with_ledger(<<~RUBY)).to eq [true, [1, 1], [true, false], "sent hi", NoMethodError]
          #{run} do
            [PROXY.add(1, times: 2).equal?(PROXY), PROXY.items, %i[add secret].map { PROXY.respond_to?(_1) },
             PROXY.send("hi"), outcome { PROXY.secret }.class]
          end
        RUBY
      end

      it "runs a block in the caller, and joins its calls to the outer one" do
        expect(with_ledger(<<~RUBY)).to eq [[true, true, true], %i[in commit ensure commit ensure]]
          #{run} do
            own = Thread.current
            [PROXY.guard { |it| PROXY.thread.then { |id| it.guard { it.add(:in) && [it.equal?(PROXY), Thread.current == own, it.thread == id] } } },
             PROXY.items]
          end
        RUBY
      end

      it "unwinds the method for a break, a throw or an error in the block" do
        steps = %i[ensure ensure rollback ensure ensure commit ensure]
        expect(with_ledger(<<~RUBY)).to eq [:broke, :thrown, true, 5, steps]
          #{run} do
            error = IOError.new
            [PROXY.guard { break :broke }, catch(:out) { PROXY.guard { throw :out, :thrown } },
             outcome { PROXY.guard { raise error } }.equal?(error), PROXY.guard { PROXY.guard { break 5 } }, PROXY.items]
          end
        RUBY
      end

      it "refuses to call a block that the object kept" do
        expect(with_ledger("#{run} { PROXY.keep { 1 } || outcome { PROXY.fire }.class }")).to eq LocalJumpError
      end
    end
  end

  it "copies arguments and results, and freezes nothing" do
    expect(with_ledger(<<~RUBY)).to eq [[false, false, true], [["a"], 2], Ractor::IsolationError]
      seen = in_ractor { [(list = ["a"]).tap { PROXY.add(_1) }.frozen?, (PROXY.items << 9).frozen?, PROXY.pair[0].equal?(PROXY)] }
      [seen, LEDGER.add(2).items, in_ractor { outcome { PROXY.output }.class }]
    RUBY
  end

  it "rolls the method back when the caller is killed in its block" do
    expect(with_ledger(<<~RUBY)).to eq %i[rollback ensure]
      in_ractor { blocked { PROXY.guard { GATE.call } }.tap { eventually { GATE.waiting == 1 } }.kill.join && PROXY.items }
    RUBY
  end

  it "finishes a call that had started when its caller gave up, and takes back one that had not" do
    expect(with_ledger(<<~RUBY, ", timeout: 0.2")).to eq [[SyncPrimitives::TimeoutError] * 2, [:late]]
      errors = in_ractor { [outcome { PROXY.stall }.class, outcome { PROXY.add(:never) }.class] }
      [errors, GATE.open && eventually { LEDGER.items.any? } && PROXY.items]
    RUBY
  end

  it "says so when its home has ended" do
    expect(in_child(<<~RUBY)).to eq [Ractor::IsolationError] * 2
      proxy = in_ractor { RactorProxy.new([]) }
      eventually { Ractor.count == 1 }
      [outcome { proxy.size }.class, outcome { proxy.each { nil } }.class]
    RUBY
  end

  it "breaks a circle through a block with DeadlockError" do
    expect(with_ledger(<<~RUBY)).to eq 1
      MAP, READY = AtomicMap.new, CyclicBarrier.new(2)
      other = Ractor.new { outcome { PROXY.guard { READY.wait && MAP.compute(:key) { 1 } } }.class }
      [outcome { MAP.compute(:key) { READY.wait && PROXY.add(1) } }.class, result_of(other)].count(DeadlockError)
    RUBY
  end

  it "lets two workers log whole lines, each in order" do
    lines = in_child(<<~RUBY).lines(chomp: true)
      require "logger"
      require "stringio"
      LOG = RactorProxy.new(Logger.new(text = StringIO.new, formatter: ->(*, line) { "\#{line}\\n" }))
      module Work; def self.call(name) = 1000.times { |n| n.even? ? LOG.info("\#{name} \#{n}") : LOG.info { "\#{name} \#{n}" } }; end
      RactorPool.new(size: 2).map(%w[a b], Work) && text.string
    RUBY
    expect(lines.partition { _1.start_with?("a") }).to eq(%w[a b].map { |name| Array.new(1000) { "#{name} #{_1}" } })
  end

  it "rolls back only the SQLite transaction that raises", if: Gem::Specification.find_all_by_name("sqlite3").any? do
    expect(in_child(<<~RUBY)).to eq((1..20).grep_v(7).flat_map { [_1, _1] })
      require "sqlite3"
      DB = RactorProxy.new(SQLite3::Database.new(":memory:"))
      DB.execute("create table rows (n integer)")
      module Insert
        def self.call(n) = outcome { DB.transaction { 2.times { DB.execute("insert into rows values (?)", [n]) } && n == 7 && raise("bad") } } && nil
      end
      RactorPool.new(size: 2).map(1..20, Insert)
      DB.execute("select n from rows order by n").flatten
    RUBY
  end

  it "gives copies for Ruby's conversions, and forwards a singleton's and a BasicObject's methods" do
    expect(in_child(<<~RUBY)).to eq [[[1, 2], "hi", "mine", 1]] * 2
      class Bare < BasicObject; end
      ALL = [[1, 2], +"hi", Object.new.tap { |own| def own.to_s = "mine" }, Bare.new].map { RactorProxy.new(_1) }.freeze
      def convert = [[*ALL[0]], "\#{ALL[1]}", ALL[2].to_s, [ALL[3]].flatten.size]
      [convert, in_ractor { convert }]
    RUBY
  end
end
