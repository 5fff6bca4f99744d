# frozen_string_literal: true

RSpec.shared_examples "a pool that survives its jobs" do
  it "gives on_error whatever a job raises, in the home" do
    expect(with_pool(<<~RUBY, "size: 1, on_error: ->(error) { ($errors ||= []) << error.class }"))
      [Exception, SystemExit, NoMemoryError].each { |error| POOL << job { raise error } }
      POOL.wait_idle && $errors
    RUBY
      .to eq [Exception, SystemExit, NoMemoryError]
  end

  it "prints the errors of a job and of on_error, and works on" do
    child = run_script(<<~RUBY)
      module Failing; def self.call = raise("job failed"); end
      [nil, ->(_) { raise "handler failed" }].each do |on_error|
        print (#{described_class}.new(size: 1, on_error:) << Failing).submit(Tours::Double).value
      end
    RUBY
    expect(child.stdout).to eq "22"
    expect(child.stderr.scan(/thread 0 rescued:\n.*: (\w+) failed/).flatten).to eq %w[job job handler]
  end

  it "returns to full size when jobs end their threads, and runs the queued ones" do
    expect(with_pool(<<~RUBY)).to eq [[:cancelled] * 6, 2, 2]
      futures = Array.new(6) { POOL.submit { Thread.exit } }
      [futures.each(&:wait).map(&:state), POOL.submit(Tours::Double).value, eventually { POOL.size if POOL.size == 2 }]
    RUBY
  end

  it "drops the queued jobs and kills the running ones on kill" do
    expect(with_pool(<<~RUBY)).to eq [2, true, [:cancelled] * 3, %i[ensured ensured]]
      futures = Array.new(2) { POOL.submit { begin; GATE.call; ensure; LOG << :ensured; end } }
      eventually { GATE.waiting == 2 }
      futures << POOL.submit { LOG << :ran }
      POOL << job { LOG << :ran }
      [POOL.kill, POOL.shutdown, futures.map(&:state), logged]
    RUBY
  end

  it "can be killed from another Ractor, or from a job" do
    expect(with_pool("occupy(2); [in_ractor { POOL.kill }, POOL.shutdown]")).to eq [0, true]
    expect(with_pool("occupy(1); POOL << job { POOL.kill; LOG << 1 }; [POOL.shutdown, logged]")).to eq [true, []]
  end

  it "starts new workers in a forked child, and leaves the parent's jobs to the parent" do
    expect(with_pool(<<~RUBY)).to eq [[[:rejected] * 3, [:child], 2], [:parent] * 3]
      futures = Array.new(3) { POOL.submit { GATE.call; LOG << :parent } }
      eventually { GATE.waiting == 2 }
      child = in_fork do
        GATE.open
        POOL << job { LOG << :child }
        [futures.map(&:state), POOL.wait_idle && logged, POOL.size]
      end
      GATE.open
      [child, POOL.shutdown && logged]
    RUBY
  end

  it "does not hold up the exit with idle, busy or dying workers" do
    child = run_script(<<~RUBY)
      module Dying; def self.call = Thread.exit; end
      pool = #{described_class}.new(size: 3) << Waits::Gate.new
      200.times { pool << Dying }
      #{described_class}.new(size: 2)
      exit 3
    RUBY
    expect([child.status.exitstatus, child.stderr]).to eq [3, ""]
  end
end
