# frozen_string_literal: true

# Answers require "atomic-ruby/version". sync_primitives/atomic_ruby defines the names.
