# frozen_string_literal: true

# +start+ is Ruby code that has the library call +body+, on a thread other than the main one.
RSpec.shared_examples "a block that cannot harm its host" do |start|
  {
    "blocks for ever" => "sleep",
    "recurses without end" => "dive",
    "recurses without end through C" => "[].tap { _1 << Class.new { def hash = [self].flatten.map(&:hash) }.new }.hash",
    "calls exit" => "exit 9",
    "raises as it is killed" => "begin; sleep; ensure; raise 'in ensure'; end"
  }.each do |fate, code|
    it "#{fate}, and the process still takes TERM and exits with its own status" do
      child = run_script(<<~RUBY)
        STARTED = Event.new
        module Body
          def self.dive = dive + 1
          def self.call = STARTED.set && (#{code})
        end
        body, pool = Body, AtomicThreadPool.new(size: 1)
        trap("TERM") { exit 5 }
        #{start}
        STARTED.wait && eventually { others_asleep? }
        Process.kill("TERM", Process.pid) && sleep
      RUBY
      expect(child.status.exitstatus).to eq 5
    end
  end
end
