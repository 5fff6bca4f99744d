# frozen_string_literal: true

# Answers require "atomic-ruby/atom". sync_primitives/atomic_ruby defines the names.
