# frozen_string_literal: true

require "zlib"

module ActiveSupport
  module Cache
    class SyncPrimitivesStore < Store
      # A deeply frozen copy of an entry, from which each reader makes a value of its own. The class is
      # the store's default coder. MemoryStore's has a constant that only the main Ractor can read on 7.2,
      # and gives entries that change when they are measured.
      # @api private
      class Snapshot
        class << self
          def dump(entry) = dump_compressed(entry, Float::INFINITY)

          def dump_compressed(entry, threshold)
            value = entry.value
            plain = plain?(value) ? new(:plain, value.dup, entry) : new(:marshalled, Marshal.dump(value), entry)
            return plain if plain.bytesize < threshold

            [plain, new(:deflated, Zlib::Deflate.deflate(Marshal.dump(value)), entry)].min_by(&:bytesize)
          end

          def load(snapshot) = snapshot.to_entry

          private

          def plain?(value)
            case value
            when String then value.instance_of?(String) && value.instance_variables.empty?
            when nil, true, false, Integer, Float then true
            end
          end
        end

        def initialize(form, data, entry)
          @form = form
          @data = data.freeze
          @expires_at = entry.expires_at
          @version = entry.version.dup.freeze
          freeze
        end

        def bytesize = @data.is_a?(String) ? @data.bytesize : 8

        def to_entry = Entry.new(value, expires_at: @expires_at, version: @version)

        private

        def value
          case @form
          when :plain then @data.dup
          when :marshalled then Marshal.load(@data)
          else Marshal.load(Zlib::Inflate.inflate(@data))
          end
        end
      end
    end
  end
end
