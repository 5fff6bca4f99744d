# frozen_string_literal: true

require "rbconfig"
require "tempfile"

# Runs code in a Ruby of its own. The first Ractor, a fork or a trap changes a whole process.
module ChildProcess
  WATCHDOG_SECONDS = Integer(ENV.fetch("WATCHDOG_SECONDS", "120"))

  PRELUDE = <<~RUBY
    Warning[:experimental] = false
    require "sync_primitives"
    %w[helpers samples tours lock_tours waits waits_for_locks waits_for_select cache_tour].each do |name|
      require "support/\#{name}"
    end
    include Helpers
    # Not `include SyncPrimitives`: here, that would let our VERSION answer for every class's.
    (SyncPrimitives.constants - [:VERSION]).each { |name| Object.const_set(name, SyncPrimitives.const_get(name)) }
  RUBY

  Finished = Struct.new(:status, :stdout, :stderr)

  # The value of +code+. The child must also exit cleanly and quietly.
  def in_child(code, env: {})
    Tempfile.create("result") do |file|
      child = run_script("File.binwrite(ARGV[0], Marshal.dump(begin\n#{code}\nend))", file.path, env:)
      raise "the child gave #{child.status}:\n#{child.stderr}" unless child.status.success? && child.stderr.empty?

      Marshal.load(file.read)
    end
  end

  def run_script(code, *args, **options, &block) = run_ruby("-e", PRELUDE, "-e", code, *args, **options, &block)

  # The block, if any, is given the child's process id and a reader of its output so far.
  def run_ruby(*args, env: {}, **options)
    Dir.mktmpdir do |folder|
      out, err = %w[out err].map { |name| File.join(folder, name) }
      pid = spawn(env, RbConfig.ruby, "-I#{ROOT}/lib", "-I#{ROOT}/spec", *args, out:, err:, pgroup: true, **options)
      status = supervise(pid) { yield pid, -> { File.read(out) } if block_given? }
      raise "the child hung:\n#{File.read(out)}#{File.read(err)}" unless status

      Finished.new(status, File.read(out), File.read(err))
    end
  end

  private

  def supervise(pid)
    waiter = Process.detach(pid)
    yield
    waiter.join(WATCHDOG_SECONDS)&.value
  ensure
    Process.kill("KILL", -pid) if waiter.alive?
  end
end
