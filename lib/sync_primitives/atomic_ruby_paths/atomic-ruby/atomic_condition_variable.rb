# frozen_string_literal: true

# Answers require "atomic-ruby/atomic_condition_variable". sync_primitives/atomic_ruby defines the names.
