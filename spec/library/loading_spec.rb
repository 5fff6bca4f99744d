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
end
