# rubocop:disable Naming/FileName
# frozen_string_literal: true

# Answers require "atomic-ruby". sync_primitives/atomic_ruby defines the names.
# rubocop:enable Naming/FileName
