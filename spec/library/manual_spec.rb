# frozen_string_literal: true

RSpec.describe "the manual" do
  examples = Dir.glob("{README.md,docs/*.md}", base: ROOT).to_h do |page|
    [page, File.read(File.join(ROOT, page)).scan(/^```ruby\n(.*?)^```/m).flatten]
  end
  # An example that starts with a file's name is one of an application's files, and has its own spec below.
  file_name = %r{\A# (\w+/\S+\.rb)$}
  files = examples.values.flatten.grep(file_name).to_h { |code| [code[file_name, 1], code] }

  # The examples on these pages load the gem themselves.
  whole_programs = %w[README.md docs/applications.md docs/libraries.md docs/recipes.md]
  has_sqlite = Gem::Specification.find_all_by_name("sqlite3").any?

  # Any other example must run, and a line that ends in `# => value` must give that value.
  examples.each do |page, codes|
    preload = whole_programs.include?(page) ? [] : ["-rsync_primitives"]

    codes.each.with_index(1).reject { |code, _| code.match?(file_name) }.each do |code, number|
      it "runs example #{number} of #{page}" do
        skip "this Ruby has no sqlite3" if code.include?('"sqlite3"') && !has_sqlite

        checked = code.gsub(/^(\S.*?) +# => (.+)$/, 'agree((\1), (\2))')
        child = run_ruby("-W0", *preload, "-e", <<~RUBY)
          def agree(actual, stated) = actual == stated || abort("got \#{actual.inspect}, not \#{stated.inspect}")
          #{checked}
        RUBY
        expect([child.status.exitstatus, child.stderr]).to eq [0, ""]
      end
    end
  end

  def anchors_of(path)
    prose = File.read(path).gsub(/^```.*?^```/m, "")
    prose.scan(/^#+ (.+)$/).flatten.map { |heading| heading.downcase.gsub(/[^\w -]/, "").tr(" ", "-") }
  end

  examples.each_key do |page|
    it "has a file and a heading for each link in #{page}" do
      own = File.join(ROOT, page)
      broken = File.read(own).scan(/\]\(([^)#:]*)(?:#([^)]+))?\)/).reject do |file, anchor|
        path = file.empty? ? own : File.expand_path(file, File.dirname(own))
        File.exist?(path) && (anchor.nil? || anchors_of(path).include?(anchor))
      end
      expect(broken).to eq []
    end
  end

  it "has no application's file but those that run below" do
    expect(files.keys)
      .to match_array %w[config/initializers/jobs.rb config/puma.rb spec/greeter_spec.rb test/parsing_test.rb]
  end

  describe "on Rails and Puma" do
    # Rails's own executor, and as much of the rest as the two files use.
    let(:application) { <<~RUBY }
      require "logger"
      require "active_support"
      require "active_support/executor"
      $stdout.sync = true

      module Rails
        EXECUTOR = Class.new(ActiveSupport::Executor)
        def self.application = self
        def self.executor = EXECUTOR
        def self.logger = Logger.new($stdout)
      end
      def workers(_count) = nil
      def preload_app! = nil
      def on_worker_boot(&hook) = $boot = hook

      #{files.fetch('config/puma.rb')}
      #{files.fetch('config/initializers/jobs.rb')}
    RUBY

    def serve(code) = run_ruby("-W0", "-e", application, "-e", code)

    it "runs each job in the executor, and logs its error" do
      child = serve(<<~RUBY)
        Rails.executor.to_complete { puts "completed" }
        JOBS.post { raise "active: \#{!!Rails.executor.active?}" }
      RUBY
      expect(child).to have_attributes(stdout: /\Acompleted\n.*ERROR.*active: true/, stderr: "")
    end

    it "has a timer in a forked worker, which finishes its jobs on TERM" do
      child = serve(<<~RUBY)
        Process.wait(fork do
          puts $boot.call.cancelled?
          20.times { JOBS.post { sleep(0.02) && print(".") } }
          Process.kill("TERM", Process.pid)
          sleep
        end)
      RUBY
      expect(child).to have_attributes(stdout: "false\n#{'.' * 20}", stderr: "")
    end
  end

  describe "on testing" do
    def run_rspec(code) = run_ruby("-W0", "-rsync_primitives", "-rrspec/autorun", "-e", code, chdir: Dir.tmpdir)

    it "has RSpec examples that pass" do
      expect(run_rspec(files.fetch("spec/greeter_spec.rb")).stdout).to include "2 examples, 0 failures"
    end

    it "has a Minitest test that passes" do
      child = run_ruby("-W0", "-e", files.fetch("test/parsing_test.rb"), env: { "MT_NO_PLUGINS" => "1" })
      expect(child.stdout).to include "1 runs, 1 assertions, 0 failures, 0 errors"
    end

    it "is right that our objects take no stubs" do
      expect { allow(SyncPrimitives::Event.new).to receive(:set) }.to raise_error(/frozen/)
    end

    it "is right that a failure inside post is only printed, and one inside submit counts" do
      child = run_rspec(<<~RUBY)
        RSpec.describe "a failure" do
          let(:pool) { SyncPrimitives::AtomicThreadPool.new(size: 1) }
          it("in post") { pool.post { expect(1).to eq 2 } && pool.shutdown }
          it("in submit") { pool.submit { expect(1).to eq 3 }.value }
        end
      RUBY
      expect(child.stdout).to include "2 examples, 1 failure", "expected: 3"
      expect(child.stderr).to include "expected: 2"
    end
  end
end
