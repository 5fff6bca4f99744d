# frozen_string_literal: true

RSpec.describe "examples/" do
  def example(name, *args, &block) = run_ruby("#{ROOT}/examples/#{name}.rb", *args, &block)

  it "counts words among odd encodings, binary files and broken links" do
    Dir.mktmpdir do |folder|
      { "a" => "One, two-two", "latin" => "two \xE9 one".b, "binary" => "one\0one", "\xFF".b => "café" }
        .each { |name, text| File.binwrite(File.join(folder, name), text) }
      File.symlink("nowhere", File.join(folder, "broken"))
      child = example("word_count", folder)
      expect(child.stdout.b).to match(/\A7 words.*\n +3  two\n +2  one\n +1  caf\xC3\xA9\n +1  \xE9\nserial.*\npar/n)
      expect(child.stderr).to match(/skipping 1 .*broken/)
    end
  end

  it "names a directory that is missing" do
    child = example("word_count", "/no/such/place")
    expect([child.status.exitstatus, child.stderr]).to eq [1, "word_count: /no/such/place is not a directory\n"]
  end

  it "finds the 168 primes up to 1,000" do
    expect(example("primes").stdout).to eq "168 primes, the largest 997\n"
  end

  it "fills the cache once for each key" do
    expect(example("cache").stdout).to start_with "1000 answers from 4 computations\n4 primes below 10\n"
  end

  it "drains the pipeline on SIGTERM" do
    child = example("pipeline") do |pid, output|
      eventually { output.call.include?("running") }
      Process.kill("TERM", pid)
    end
    produced, consumed, sum = child.stdout.lines.last.scan(/\d+/).map(&:to_i)
    expect([child.status.exitstatus, consumed, sum]).to eq [0, produced, (1..produced).sum { _1 * _1 }]
  end
end
