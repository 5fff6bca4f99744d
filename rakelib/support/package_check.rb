# frozen_string_literal: true

require "fileutils"
require "open3"
require "tmpdir"

# Installs the gem outside the checkout, where no other gem is in reach, and runs the example on it.
module PackageCheck
  ROOT = File.expand_path("../..", __dir__)
  EXAMPLE = [File.join(ROOT, "examples/word_count.rb"), File.join(ROOT, "docs")].freeze

  class << self
    def source_gem(file)
      check("gem install from source") { |env| install_and_run(env, file) }
    end

    def precompiled_gem(file)
      check("gem install of the precompiled gem, with no cargo") do |env|
        folders = ENV.fetch("PATH").split(":").reject { |folder| File.exist?(File.join(folder, "cargo")) }
        install_and_run(env.merge("PATH" => folders.join(":"), "CARGO" => nil), file)
      end
    end

    def git_source
      check("a Gemfile with a git: URL") do |env|
        repository = commit_working_tree(env)
        File.write("Gemfile", "gem 'sync_primitives', git: 'file://#{repository}'\n")
        # Debian keeps Bundler among the system's gems.
        env = env.merge("GEM_PATH" => nil, "BUNDLE_PATH" => "bundle")
        run(env, "bundle", "install")
        run(env, "bundle", "exec", Gem.ruby, *EXAMPLE)
      end
    end

    private

    def check(title)
      Dir.mktmpdir do |folder|
        cleared = ENV.keys.grep(/\A(BUNDLE|RUBYLIB|RUBYOPT|KEEP_BUILD)/).to_h { |name| [name, nil] }
        gems = File.join(folder, "gems")
        Dir.chdir(folder) { yield cleared.merge("GEM_HOME" => gems, "GEM_PATH" => gems) }
      end
      puts "ok: #{title}"
    end

    def install_and_run(env, file)
      run(env, Gem.ruby, "-rrubygems/gem_runner", "-e", "Gem::GemRunner.new.run(ARGV)",
          "install", "--local", "--no-document", "--install-dir", env.fetch("GEM_HOME"), File.join(ROOT, file))
      run(env, Gem.ruby, *EXAMPLE)
    end

    def commit_working_tree(env)
      files = run(env, "git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard")
      files.split("\0").select { |file| File.file?(File.join(ROOT, file)) }.each do |file|
        FileUtils.mkdir_p(File.dirname("repository/#{file}"))
        FileUtils.cp(File.join(ROOT, file), "repository/#{file}")
      end
      git = %w[git -C repository -c user.name=check -c user.email=check@localhost]
      [%w[init], %w[add .], %w[commit -m check]].each { |command| run(env, *git, *command) }
      File.expand_path("repository")
    end

    def run(env, *command)
      output, status = Open3.capture2e(env, *command)
      abort "#{command.join(' ')} failed:\n#{output}" unless status.success?
      output
    end
  end
end
