# frozen_string_literal: true

module SyncPrimitives
  # What {AtomicMap} and {AtomicSet} have in common: unlike the other classes, they can be copied.
  # Each supplies +contents+, a flat Array, and +restore+, which adds what is in one.
  module Collection
    include Enumerable
    include Primitive

    # The version of the Marshal form, which is [version, contents, instance variables].
    FORMAT = 1
    private_constant :FORMAT

    # Tells Active Support's +deep_dup+ to call +dup+.
    # @return [true]
    def duplicable? = true

    # The entries, in a form that every later release will load.
    # @return [Array]
    # @raise [TypeError] if it has a default block
    def marshal_dump
      raise TypeError, "can't dump #{self.class} with a default block" if Native.default?(self)
      raise TypeError, "#{self.class} passes between Ractors as it is" if Copy.dumping?

      [FORMAT, contents, instance_variables.to_h { |name| [name, instance_variable_get(name)] }]
    end

    # Fills a newly allocated collection from {#marshal_dump}.
    # @return [self]
    def marshal_load(dump)
      unless dump in [FORMAT, Array => contents, Hash => variables]
        raise TypeError, "this #{self.class} was dumped in a format that version #{VERSION} does not know"
      end

      variables.each { |name, value| instance_variable_set(name, value) }
      Native.initialize_map(self, 0, nil)
      restore(contents)
    end

    private

    def initialize_copy(original)
      contents = original.__send__(:contents)
      Native.initialize_map_like(self, original)
      restore(contents)
    end
  end
end
