# frozen_string_literal: true

source "https://rubygems.org"

gemspec

gem "async"
gem "rake"
gem "rake-compiler"
gem "rbs"
gem "rspec"
gem "rubocop", "~> 1.39.0"
gem "yard"

# The benchmark's peers.
gem "concurrent-ruby"
gem "concurrent-ruby-ext"
gem "connection_pool"
gem "lru_redux"
gem "parallel"

# The recipes and examples run with these.
gem "activesupport"
gem "csv"
gem "minitest"
gem "sqlite3"

# RuboCop and YARD need these, which newer Rubies no longer load unless they are listed.
gem "base64"
gem "benchmark"
gem "irb"
gem "logger"
gem "ostruct"
