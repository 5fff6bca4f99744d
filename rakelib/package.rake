# frozen_string_literal: true

require "rubygems/package"
require_relative "support/package_check"

spec = Gem::Specification.load("sync_primitives.gemspec")
this_ruby = RUBY_VERSION[/\d+\.\d+/]

build = lambda do |specification|
  mkdir_p "pkg"
  Gem::Package.build(specification, false, false, File.join("pkg", specification.file_name))
end

# The same gem with binaries in place of the sources that they were built from.
precompiled = lambda do |rubies|
  rubies = rubies.sort_by { |version| Gem::Version.new(version) }
  spec.dup.tap do |native|
    native.platform = platform = ENV.fetch("GEM_PLATFORM") { Gem::Platform.local.to_s }
    # An older RubyGems takes a musl binary and a glibc one for the same.
    native.required_rubygems_version = ">= 3.3.22" if platform.match?(/-linux-(gnu|musl)/)
    suffix = native.platform.os == "darwin" ? "bundle" : "so"
    native.extensions = []
    native.requirements = []
    native.required_ruby_version = [">= #{rubies.first}", "< #{rubies.last.next}.dev"]
    native.files = spec.files.grep_v(%r{\A(ext/|Cargo)}) +
                   rubies.map { |ruby| "lib/sync_primitives/#{ruby}/sync_primitives.#{suffix}" }
  end
end

desc "Make `gem` build a precompiled gem (RUBIES='3.3 3.4' packs binaries that are compiled already)"
task native: ENV.key?("RUBIES") ? [] : [:compile] do
  spec = precompiled.call(ENV.fetch("RUBIES", this_ruby).split)
end

desc "Build the gem into pkg/"
task(:gem) { build.call(spec) }

namespace :package do
  desc "Install the gem in each way that users do, and run the example against it"
  task check: :compile do
    PackageCheck.source_gem(build.call(spec))
    PackageCheck.git_source
    PackageCheck.precompiled_gem(build.call(precompiled.call([this_ruby])))
  end
end
