# frozen_string_literal: true

require_relative "lib/sync_primitives/version"

Gem::Specification.new do |spec|
  spec.name = "sync_primitives"
  spec.version = SyncPrimitives::VERSION
  spec.authors = ["The sync_primitives developers"]
  spec.license = "MIT"
  spec.summary = "Pools, futures, maps, queues, atoms, latches and barriers for threads, fibers and Ractors"
  spec.description = "Thread and Ractor pools, futures that compose, shared collections and synchronization " \
                     "primitives, with a Rust core. Every object is shareable between Ractors, " \
                     "releases the GVL while it waits, and works in signal handlers and forked children."
  spec.required_ruby_version = ">= 3.1"
  spec.requirements = ["To build from source: Rust 1.85 or later, and libclang"]
  spec.metadata = { "rubygems_mfa_required" => "true" }

  spec.files = Dir.glob(
    %w[LICENSE README.md Cargo.{toml,lock} docs/* lib/**/*.rb sig/**/*.rbs
       ext/*/{Cargo.toml,build.rs,*.rb} ext/*/include/*.h ext/*/src/**/*.rs],
    base: __dir__
  )
  spec.extensions = ["ext/sync_primitives/extconf.rb"]
end
