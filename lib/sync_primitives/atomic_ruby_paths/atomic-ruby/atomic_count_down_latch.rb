# frozen_string_literal: true

# Answers require "atomic-ruby/atomic_count_down_latch". sync_primitives/atomic_ruby defines the names.
