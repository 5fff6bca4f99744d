# frozen_string_literal: true

require "rake/extensiontask"

# An install deletes cargo's work. A checkout keeps it, so that the next build is quick.
ENV["KEEP_BUILD"] = "1"

Rake::ExtensionTask.new("sync_primitives") do |extension|
  # One folder a Ruby version, so that one checkout serves several.
  extension.lib_dir = "lib/sync_primitives/#{RUBY_VERSION[/\d+\.\d+/]}"
  extension.source_pattern = "{../../Cargo.{toml,lock},../*/{Cargo.toml,build.rs,src/**/*.rs}}"
end
