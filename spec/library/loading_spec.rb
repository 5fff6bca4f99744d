# frozen_string_literal: true

RSpec.describe "require 'sync_primitives'" do
  it "defines one top-level constant, and patches no core class" do
    child = run_ruby("-w", "-e", <<~RUBY)
      core = ObjectSpace.each_object(Module).to_a
      shape = -> { core.map { |mod| [mod, mod.singleton_class].map { [_1.ancestors, _1.instance_methods(false).sort] } } }
      before = [Object.constants, shape.call]
      require "sync_primitives"
      print Object.constants - before.first, shape.call == before.last
    RUBY
    expect([child.stdout, child.stderr]).to eq ["[:SyncPrimitives]true", ""]
  end

  it "starts no thread in a program that starts no Ractor" do
    expect(in_child(<<~RUBY)).to eq 1
      Atom.new([]).swap { [1] }
      AtomicCountDownLatch.new(1) { 1 }.count_down
      BlockingQueue.new([+"a"]).then { _1.pop && _1.pop(timeout: 0.001) }
      AtomicThreadPool.new(size: 2).shutdown
      Thread.list.size
    RUBY
  end

  it "lets a program encode to UTF-16 and UTF-32 beside a RactorPool" do
    expect(in_child("RactorPool.new(size: 1) && %w[UTF-16 UTF-32].map { 'ab'.encode(_1).bytesize }")).to eq [6, 12]
  end

  it "loads while another Ractor is running" do
    child = run_ruby("-W0", "-e", "Ractor.new { sleep }; require 'sync_primitives'; print :ok; $stdout.flush; exit!")
    expect(child.stdout).to eq "ok"
  end

  it "serves Ractors that started before it was loaded" do
    child = run_ruby("-W0", "-e", <<~RUBY)
      ractor = Ractor.new { Ractor.receive.value }
      require "sync_primitives"
      ractor.send(SyncPrimitives::Atom.new([1]))
      print ractor.respond_to?(:value) ? ractor.value : ractor.take
    RUBY
    expect(child.stdout).to eq "[1]"
  end

  it "replaces its own thread when a program kills every thread" do
    expect(in_child(<<~RUBY)).to eq [1]
      atom = Atom.new([1])
      reader = Ractor.new(atom, go = Event.new) { |its, start| start.wait && its.value }
      3.times { (Thread.list - [Thread.current]).each(&:kill).each(&:join) }
      go.set && result_of(reader)
    RUBY
  end

  context "when the first Ractor starts inside a TracePoint, as at a debugger's prompt" do
    def at_prompt(code) = "TracePoint.new(:line) { $made ||= #{code} }.enable do\n1.to_s\nend"

    it "lets the process exit" do
      expect(run_script("#{at_prompt('RactorPool.new(size: 1)')}\nexit 3").status.exitstatus).to eq 3
    end

    {
      "waits for that Ractor" => "result_of($made)",
      "is busy" => "Object.new until reply.done?",
      "sleeps, and sleeps its full time" => "sleep(1) == 1 || abort"
    }.each do |doing, code|
      it "serves it while the main Ractor #{doing}" do
        expect(in_child(<<~RUBY)).to eq [1]
          atom, reply = Atom.new([1]), Future.new
          #{at_prompt('Ractor.new(atom, reply) { |its, out| sleep(0.05) && out.fulfill(its.value) }')}
          #{code}
          reply.value
        RUBY
      end
    end
  end
end
