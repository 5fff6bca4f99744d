# frozen_string_literal: true

require "fileutils"
require "rubygems/package"

RSpec.describe "packaging" do
  let(:source) { Gem::Specification.load("#{ROOT}/sync_primitives.gemspec") }

  # The specification in the gem that `rake native gem` packs, from a copy of the tree with an empty binary.
  def precompiled(platform, suffix)
    Dir.mktmpdir do |folder|
      FileUtils.cp_r(%w[sync_primitives.gemspec rakelib].map { "#{ROOT}/#{_1}" }, folder)
      FileUtils.mkdir_p("#{folder}/lib/sync_primitives/3.4")
      FileUtils.cp("#{ROOT}/lib/sync_primitives/version.rb", "#{folder}/lib/sync_primitives")
      FileUtils.touch("#{folder}/lib/sync_primitives/3.4/sync_primitives.#{suffix}")
      child = run_ruby("-rrake", "-e", "load 'rakelib/package.rake'; %w[native gem].each { Rake::Task[_1].invoke }",
                       env: { "GEM_PLATFORM" => platform, "RUBIES" => "3.4" }, chdir: folder)
      Gem::Package.new(Dir["#{folder}/pkg/*.gem"].first || raise(child.stderr)).spec
    end
  end

  %w[x86_64-linux-gnu aarch64-linux-musl].each do |platform|
    it "keeps the gem for #{platform} from a RubyGems that cannot tell musl from glibc" do
      expect(precompiled(platform, "so").required_rubygems_version.to_s).to eq ">= 3.3.22"
    end
  end

  it "lets any RubyGems install the source gem, or one for macOS" do
    expect([source, precompiled("arm64-darwin", "bundle")].map(&:required_rubygems_version)).to all(be_none)
  end

  it "gives the gem and its crates one version" do
    locked = File.read("#{ROOT}/Cargo.lock").scan(/^name = "sync_(?:core|primitives)"\nversion = "(.*)"/).flatten
    expect([File.read("#{ROOT}/Cargo.toml")[/^version = "(.*)"/, 1], *locked]).to eq [SyncPrimitives::VERSION] * 3
  end
end
