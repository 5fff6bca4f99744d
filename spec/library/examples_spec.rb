# frozen_string_literal: true

require "fileutils"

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

  describe "the crawler" do
    around { |example| Dir.mktmpdir { |folder| (@folder = File.realpath(folder)) && example.run } }

    def site(pages)
      pages.each do |name, links|
        FileUtils.mkdir_p(File.dirname(path = "#{@folder}/site/#{name}"))
        File.binwrite(path, links.map { |link| %(<a class="x" href="#{link}">\xE9</a>) }.join)
      end
      "#{@folder}/site"
    end

    def wide_site
      leaves = (1..5).to_h { |number| ["#{number}.html", []] }
      site(leaves.merge("index.html" => leaves.keys))
    end

    def report(child) = child.stdout.lines.grep_v(/ in hand, /).join

    it "reads each linked page once, and lists the broken links" do
      root = site("index.html" => %w[a.html a.html#top sub/ /b%20c.html?q logo.png], "logo.png" => %w[no.html],
                  "a.html" => %w[index.html gone.html %00], "b c.html" => %w[#top], "unlinked.html" => [],
                  "sub/index.html" => %w[../a.html /a.html])
      child = example("crawler", root)
      expect([child.status.exitstatus, report(child)]).to eq [0, <<~TEXT]
        broken: a.html -> %00
        broken: a.html -> gone.html
        finished: read 4 of 4 pages found
      TEXT
    end

    it "follows no link out of the folder" do
      root = site("index.html" => %w[../site2.html link.html http://localhost/a.html //localhost/ mailto:a],
                  "../site2.html" => [])
      File.symlink("../site2.html", "#{root}/link.html")
      expect(report(example("crawler", root))).to eq <<~TEXT
        broken: index.html -> ../site2.html
        broken: index.html -> link.html
        finished: read 1 of 1 pages found
      TEXT
    end

    it "stops at the deadline" do
      child = example("crawler", "--jobs=1", "--pause=600", "--deadline=0.3", wide_site)
      expect([child.status.exitstatus, report(child)]).to match [1, /\Aout of time: read [01] of [16] pages found\n\z/]
    end

    it "keeps to its limit, shows progress, and reports what it has on Ctrl-C" do
      child = example("crawler", "--jobs=2", "--pause=600", "--deadline=600", wide_site) do |pid, output|
        eventually { output.call.include?("2 read, 2 in hand, 4 waiting") }
        Process.kill("INT", pid)
      end
      expect([child.status.exitstatus, child.stdout.lines.last, child.stderr])
        .to eq [130, "interrupted: read 2 of 6 pages found\n", ""]
    end

    it "names a folder with no index, and a bad option" do
      expect([example("crawler", @folder), example("crawler", "--jobs=0", wide_site)].map(&:stderr))
        .to match ["crawler: #{@folder} has no index.html\n", /\Acrawler: invalid argument: --jobs=0\n\z/]
    end
  end
end
