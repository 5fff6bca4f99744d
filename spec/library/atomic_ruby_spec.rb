# frozen_string_literal: true

require "fileutils"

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

  context "with atomic-ruby's own require paths" do
    files = %w[atom atomic_boolean atomic_condition_variable atomic_count_down_latch atomic_queue atomic_thread_pool
               version]
    paths = ["atomic-ruby", "atomic_ruby/atomic_ruby", *files.map { "atomic-ruby/#{_1}" }]
    ours = "require 'sync_primitives/atomic_ruby'"
    use_each = "#{paths}.each { require _1 }; print Atom, ' ', AtomicRuby::VERSION"

    around { |example| Dir.mktmpdir { |folder| (@folder = folder) && example.run } }

    def write(path, text)
      FileUtils.mkdir_p(File.dirname("#{@folder}/#{path}"))
      File.write("#{@folder}/#{path}", text)
    end

    # Installs a gem of that name, each of whose files says so when it is loaded.
    define_method(:install_theirs) do
      paths.each { |path| write("gems/atomic-ruby-0.14.1/lib/#{path}.rb", "print 'theirs '") }
      write("specifications/atomic-ruby-0.14.1.gemspec", Gem::Specification.new("atomic-ruby", "0.14.1").to_ruby)
    end

    def output_of(code)
      env = ENV.keys.grep(/\A(BUNDLE|RUBYOPT)/).to_h { [_1, nil] }
      env["GEM_PATH"] = [@folder, *Gem.default_path].join(":")
      run_ruby("-w", "-e", code, env:, chdir: @folder).then { |child| child.stdout + child.stderr }
    end

    it "gives our classes when that gem is not installed" do
      expect(output_of("#{ours}; #{use_each}")).to eq "SyncPrimitives::Atom 0.14.1"
    end

    {
      "installed" => ours,
      "activated" => "gem 'atomic-ruby'; #{ours}",
      "put first on the load path later" => "#{ours}; $:.unshift File.expand_path('gems/atomic-ruby-0.14.1/lib')",
      "in the bundle" => "require 'bundler/setup'; #{ours}; Bundler.require",
      "in a bundle that is set up later" => "#{ours}; require 'bundler/setup'; Bundler.require"
    }.each do |state, code|
      it "gives our classes when that gem is #{state}" do
        install_theirs
        write("Gemfile", "gem 'atomic-ruby'")
        expect(output_of("#{code}; #{use_each}")).to eq "SyncPrimitives::Atom 0.14.1"
      end
    end

    it "gives our classes when only that gem's version is loaded, as its gemspec does for a git source" do
      expect(output_of("module AtomicRuby; VERSION = '0.14.0'; end; #{ours}; #{use_each}"))
        .to eq "SyncPrimitives::Atom 0.14.0"
    end

    it "offers none of them before it is required" do
      expect(output_of("require 'sync_primitives'; print #{paths}.filter_map { $:.resolve_feature_path(_1) }"))
        .to eq "[]"
    end

    it "leaves them to that gem when it is loaded already" do
      install_theirs
      expect(output_of("module AtomicRuby; Atom = 1; end; #{ours}; require 'atomic-ruby/atomic_queue'"))
        .to match(/\Atheirs .*already loaded/)
    end
  end
end
