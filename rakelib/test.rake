# frozen_string_literal: true

desc "Run the Rust tests, the loom models and the specs"
task test: %w[test:core test:loom test:specs]

namespace :test do
  desc "Run the core's unit and property tests"
  task(:core) { sh "cargo test --locked --package sync_core" }

  desc "Check the core's interleavings with loom"
  task :loom do
    sh({ "RUSTFLAGS" => "--cfg loom" }, "cargo test --locked --package sync_core --profile loom --test loom")
  end

  desc "Run the specs"
  task(specs: :compile) { sh "rspec" }
end

desc "Run a random mix of everything (DURATION=60, SEED=random)"
task stress: :compile do
  ruby "-Ilib", "stress/run.rb", ENV.fetch("DURATION", "60"), *ENV.fetch("SEED", nil)
end
