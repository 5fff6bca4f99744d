# frozen_string_literal: true

# Waiting for either of two sources.
module Bench
  if Ractor.const_defined?(:Port)
    compare "select over two queues that other Ractors fill", against: "Ractor.select on two ports", target: 2,
                                                              operations: 200_000 do
      { SyncPrimitives => SyncPrimitives::BlockingQueue, Ractor => Ractor::Port }.map do |selector, kind|
        lambda do |count|
          first, second = sources = [kind.new, kind.new]
          fillers = sources.map { |source| Ractor.new(source, count / 2) { |its, items| items.times { its << _1 } } }
          count.times { selector.select(first, second) }
          fillers.each(&:join)
        end
      end
    end
  end
end
