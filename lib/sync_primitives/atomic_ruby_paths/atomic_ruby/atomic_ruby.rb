# frozen_string_literal: true

# Answers require "atomic_ruby/atomic_ruby". sync_primitives/atomic_ruby defines the names.
