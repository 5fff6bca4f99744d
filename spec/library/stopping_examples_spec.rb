# frozen_string_literal: true

RSpec.describe "the examples that stop work" do
  def example(name, *args, &block) = run_ruby("#{ROOT}/examples/#{name}.rb", *args, &block)

  describe "the request handler" do
    it "joins three answers, and gives up on a silent back end as soon as another fails" do
      child = example("deadline", "600") do |pid, output|
        eventually { output.call.include?("sofa") }
        Process.kill("TERM", pid)
      end
      expect(child.stdout).to eq "desk: 200 $120, 4 left, 5 stars\nsofa: 502 stock hung up\n"
    end

    it "gives up on a silent back end at the deadline" do
      child = example("deadline", "0.2")
      expect([child.status.exitstatus, child.stdout.lines.last, child.stderr])
        .to eq [0, "lamp: 504 no answer in 0.2 s\n", ""]
    end

    it "refuses a deadline that is not a number" do
      expect(example("deadline", "soon").stderr).to eq "deadline: soon is not a positive number of seconds\n"
    end
  end

  describe "the worker loop" do
    def stopped_after(line, *jobs)
      child = example("worker", *jobs) do |pid, output|
        eventually { output.call.include?(line) }
        Process.kill("TERM", pid)
      end
      [child.status.exitstatus, child.stderr, child.stdout.lines(chomp: true).drop(1)]
    end

    it "stops on SIGTERM while it is idle" do
      expect(stopped_after("job 1 fulfilled", "0"))
        .to eq [0, "", ["job 1 started", "job 1 fulfilled", "stopped with 0 waiting"]]
    end

    it "interrupts its job on SIGTERM, lets it clean up, and takes no other" do
      expect(stopped_after("job 1 started", "600", "0", "0"))
        .to eq [0, "", ["job 1 started", "job 1 is cleaning up", "job 1 cancelled", "stopped with 2 waiting"]]
    end

    it "refuses a job that is not a number" do
      expect(example("worker", "1", "-1").stderr).to eq "worker: each job must be a number of seconds\n"
    end
  end
end
