# frozen_string_literal: true

module SyncPrimitives
  # The text of {SyncPrimitives.report}. Only a thread's own Ractor may read its name and backtrace,
  # so each Ractor is asked to describe its threads.
  # @api private
  class Report
    # A thread, or a fiber under a scheduler. All but +ractor_name+ are addresses.
    Party = Struct.new(:ractor, :ractor_name, :thread, :fiber)

    # A sleeper can miss being asked just as it falls asleep, so it is asked again this often.
    PAUSE = 0.05

    class << self
      def name_of_ractor
        return "the main Ractor" if Ractor.current == Ractor.main

        Ractor.current.inspect.force_encoding(Encoding::UTF_8).scrub.sub(/ \w+>\z/, ">")
      end

      def answer(reply) = reply.fulfill(describe_threads)

      # @return [Hash] the name and backtrace of each thread and sleeping fiber, by its address
      def describe_threads
        Thread.list.each_with_object({}) do |thread, all|
          name = name_of(thread)
          [thread, *Native.sleeping_fibers(thread)].each do |party|
            frames = party.backtrace.to_a.drop_while { |line| line.start_with?(__FILE__) }
            all[Native.address(party)] = [party.equal?(thread) ? name : "a fiber of #{name}", frames]
          end
        end
      end

      private

      def name_of(thread)
        return "thread #{thread.name.inspect}" if thread.name

        thread == Thread.main ? "the main thread" : format("thread %#018x", Native.address(thread))
      end
    end

    def initialize(timeout)
      @countdown = Countdown.new(timeout)
      @workers = Native.busy_workers.to_h.transform_keys { |party| Party.new(*party) }
      @waits = Native.sleepers.to_h { |party, *wait| [Party.new(*party), wait] }
      @ractors = (@waits.keys | @workers.keys).group_by(&:ractor)
    end

    def to_s
      return "No thread is waiting on SyncPrimitives or running one of its jobs.\n" if @ractors.empty?

      answers = ask_ractors
      @threads = answers.values.compact.inject({}, :merge)
      @ractors.map do |ractor, parties|
        heading = "In #{parties.first.ractor_name}#{', which did not answer in time' unless answers[ractor]}:\n"
        heading + parties.sum("") { |party| entry(party) }
      end.join("\n")
    end

    private

    def ask_ractors
      own = Native.address_of_ractor
      answers = { own => Report.describe_threads }
      replies = (@ractors.keys - [own]).to_h { |ractor| [ractor, Future.new] }
      replies.each { |ractor, reply| Native.inquire(ractor, reply) }
      answers.merge(replies.to_h { |ractor, reply| [ractor, await(ractor, reply)] })
    end

    def await(ractor, reply)
      Native.inquire(ractor, nil) until reply.wait([PAUSE, @countdown.left].min) || @countdown.left <= 0
      reply.value if reply.done?
    end

    def entry(party)
      _, frames = @threads[party.fiber || party.thread]
      doing = [("runs a job" if @workers.key?(party)), (waiting(*@waits[party]) if @waits.key?(party))]
      lines = ["  #{name_of(party.thread, party.fiber)} #{doing.compact.join(', and ')}", *frames&.map { "    #{_1}" }]
      lines.sum("") { |line| "#{line.dup.force_encoding(Encoding::UTF_8).scrub}\n" }
    end

    def waiting(what, seconds, holders)
      held = ", held by #{holders.map { |thread| name_of(thread) }.join(' and ')}" if holders.any?
      "has waited #{format('%.3f', seconds)} s for #{what}#{held}"
    end

    def name_of(thread, fiber = nil)
      title = -> { @workers.find { |party, _| party.thread == thread }&.last }
      @threads.dig(fiber || thread, 0) || "thread #{title.call&.inspect || format('%#018x', thread)}"
    end
  end
end
