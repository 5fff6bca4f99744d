# frozen_string_literal: true

RSpec.describe "require 'sync_primitives/atomic_ruby'" do
  names = %w[Atom AtomicBoolean AtomicConditionVariable AtomicCountDownLatch AtomicQueue AtomicThreadPool]

  def after_loading(code, before: "") = run_ruby("-e", "#{before}\nrequire 'sync_primitives/atomic_ruby'\n#{code}")

  it "defines each name under AtomicRuby and at the top level" do
    child = after_loading("print #{names}.all? { Object.const_get(_1).equal?(AtomicRuby.const_get(_1, false)) }, " \
                          "Atom == SyncPrimitives::Atom, AtomicRuby::RACTOR_SAFE, AtomicRuby::VERSION")
    expect([child.stdout, child.stderr]).to eq ["truetruetrue0.14.1", ""]
  end

  it "has an AtomicQueue that never blocks, and is shareable" do
    child = after_loading(<<~RUBY)
      queue = AtomicQueue.new
      p [queue.pop, queue.empty?, (queue << 1).push(2).equal?(queue), queue.size, queue.pop, queue.length,
         Ractor.shareable?(queue)]
    RUBY
    expect(child.stdout).to eq "[nil, true, true, 2, 1, 1, true]\n"
  end

  it "says so, and defines nothing, when atomic-ruby is loaded" do
    child = after_loading("print AtomicRuby.constants, defined?(Atom).inspect", before: "module AtomicRuby; end")
    expect([child.stdout, child.stderr]).to match ["[]nil", /atomic-ruby is already loaded/]
  end

  it "says so, and leaves the name alone, when a top-level name is taken" do
    child = after_loading("print Atom, ' ', AtomicRuby::Atom", before: "Atom = :mine")
    expect([child.stdout, child.stderr]).to match ["mine SyncPrimitives::Atom", /Atom is already defined/]
  end
end
