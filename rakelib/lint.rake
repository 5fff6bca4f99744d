# frozen_string_literal: true

desc "Run the linters and the type checks"
task :lint do
  sh "cargo fmt --check"
  sh "cargo check --locked"
  sh "cargo clippy --locked --all-targets -- -D warnings"
  sh({ "RUSTFLAGS" => "--cfg loom" },
     "cargo clippy --locked --package sync_core --profile loom --test loom -- -D warnings")
  sh "rubocop"
  # Debian gives the rbs command a versioned name.
  ruby "-e", "load Gem.bin_path('rbs', 'rbs')", "--", "-I", "sig", "validate", "--silent"
end
