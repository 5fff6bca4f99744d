# frozen_string_literal: true

module SyncPrimitives
  # Which jobs a pool accepts, and what it does with their errors.
  # @api private
  module Jobs
    MODULE_JOB = "submit a module that responds to call, as in pool.submit(MyJob, data)."

    INTERRUPTS = Ractor.make_shareable(
      %w[Timeout::ExitException SyncPrimitives::JobInterrupt Async::Stop Async::Cancel]
    )

    class << self
      # The one job among a method's argument and block.
      def choose(job, block)
        raise ArgumentError, "give either a job or a block" unless nil.equal?(job) ^ block.nil?

        block || job
      end

      # A shareable copy of a block. The caller's own is left as it was.
      def isolate(job)
        case job
        when Proc then isolate_block(job)
        else raise Ractor::IsolationError, "it is not shareable"
        end
      rescue StandardError => e
        raise unless Sharing.refusal?(e)

        raise Ractor::IsolationError,
              "this #{Native.class_name(job)} cannot run on another Ractor: #{e.message.chomp('.')}. #{way_out(job)}"
      end

      def refuse_foreign(job)
        raise Ractor::IsolationError,
              "this #{Native.class_name(job)} is not shareable, and the pool's workers are in another Ractor; " \
              "submit Ractor.make_shareable(job), or a module that responds to call"
      end

      def isolate_around(around)
        isolate(around)
      rescue Ractor::IsolationError => e
        raise Ractor::IsolationError, "around must be shareable in a RactorPool, but #{e.message[/.*?(?=\. Pass)/m]}"
      end

      # A callable that takes no arguments.
      def bind(job, args, keywords, in_place)
        in_place ? -> { job.call(*args, **keywords) } : Call.new(job, args, keywords)
      end

      # The job's outcome is its own, whatever +around+ returns or rescues.
      # @param call [Array] the job and its arguments
      # @param future [Future, nil] its interrupt is for the job, and must not cut +around+ short afterwards
      # @return [Array, nil] the job's result alone, or nil if +around+ did not yield
      def around(around, call, future = nil)
        job, *args = call
        return [job.call(around)] if Batch === job

        outcome = nil
        around.call do
          (outcome = [job.call(*args)]).first
        rescue Exception => e # rubocop:disable Lint/RescueException
          raise outcome = e
        ensure
          Native.end_job(future) if future
        end
        Exception === outcome ? raise(outcome) : outcome
      end

      def observe(block, future)
        block.call(future)
        nil
      rescue Exception => e # rubocop:disable Lint/RescueException
        raise if interrupt?(e)

        print_error(e, "on_settled")
        nil
      end

      # Whether an error that came out of a job or callback was meant for the code below it. An
      # +exit+ may have come from a signal handler, on the one thread that runs those.
      def interrupt?(error)
        return Thread.current == Thread.main && Ractor.current == Ractor.main if SystemExit === error

        name = error.class.name
        SignalException === error || INTERRUPTS.include?(name) || (name == "Async::TimeoutError" && !Fiber.blocking?)
      end

      # For an error that a job raised in a Ractor.
      def advise(error)
        error.extend(RactorAdvice) if RactorAdvice.applies_to?(error) && !error.frozen?
      end

      def print_error(error, source = Thread.current.name || "a job's caller")
        # Not Kernel#warn, which -W0 silences.
        $stderr.write("#{source} rescued:\n#{error.full_message(highlight: false).chomp}\n")
      end

      private

      def way_out(job)
        return "Pass Ractor.make_shareable(job), or #{MODULE_JOB}" unless Proc === job
        if Ractor.respond_to?(:shareable_proc)
          return "Pass what the job needs as arguments, as in pool.submit(data) { |data| ... }, or #{MODULE_JOB}"
        end

        "Pass what the job needs as arguments, and #{MODULE_JOB} " \
          "Before Ruby 4.0 a block will do only if its self is shareable, as inside a module's method."
      end

      def symbol?(block) = block.source_location.nil? && block.inspect.include?("(&:")

      # It checks the block's self here because, for a block made from a Method, older Rubies do not.
      def isolate_block(block)
        return Ractor.make_shareable(block.dup) if symbol?(block)

        check_match_data(block) unless Ractor.respond_to?(:shareable_proc)
        Native.examine_captures(block)
        receiver = block.binding.receiver
        return Ractor.make_shareable(block.dup) if Native.shareable?(receiver)
        raise Ractor::IsolationError, "its self is not shareable" unless Ractor.respond_to?(:shareable_proc)

        check_self(block, receiver)
        Ractor.shareable_proc(&block)
      end

      def code_of(block) = RubyVM::InstructionSequence.of(block).to_a.flatten

      def check_self(block, receiver)
        use = SelfUse.find(block, receiver)
        raise Ractor::IsolationError, "it uses #{use} of a self that is not shareable" if use
      end

      # Before 4.0, once a method has set $~ or $_, every isolated copy of its blocks shares them with it.
      def check_match_data(block)
        return unless block.binding.eval("$~ || $_", __FILE__, __LINE__)

        code = code_of(block)
        return if code.none?(Regexp) && !code.intersect?(%i[getspecial toregexp $~ $_])

        raise Ractor::IsolationError, "it would share $~ and $_ with the method that it is written in"
      end
    end
  end
end
