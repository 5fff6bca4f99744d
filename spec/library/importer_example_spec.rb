# frozen_string_literal: true

require "json"

RSpec.describe "examples/importer.rb" do
  around { |example| Dir.mktmpdir { |folder| (@folder = folder) && example.run } }

  def import(*args) = run_ruby("#{ROOT}/examples/importer.rb", *args, chdir: @folder)

  it "says that it needs the sqlite3 gem" do
    File.write("#{@folder}/sqlite3.rb", "raise LoadError")
    child = run_ruby("-I#{@folder}", "#{ROOT}/examples/importer.rb", "orders.db", "a", chdir: @folder)
    expect([child.status.exitstatus, child.stderr]).to match [1, /\Aimporter: this needs the sqlite3 gem/]
  end

  context "with that gem", if: Gem::Specification.find_all_by_name("sqlite3").any? do
    def order(id) = [id, "Zoë #{id}", id * 10]

    def file(name, ids, last_line = nil)
      lines = ids.map { |id| JSON.generate(%i[id customer cents].zip(order(id)).to_h) }
      File.write("#{@folder}/#{name}", [*lines, *last_line].join("\n"))
      name
    end

    def stored
      in_child(<<~RUBY)
        require "sqlite3"
        SQLite3::Database.new("#{@folder}/orders.db").execute("select * from orders order by id").map { Array.new(_1) }
      RUBY
    end

    def logged(child) = child.stderr.lines(chomp: true).map { |line| line[/(INFO|ERROR) -- : .*/] || line }

    it "imports every file, logs each, and shows its progress" do
      names = (1..400).each_slice(50).map { |ids| file("from#{ids.first}", ids) }
      child = import("orders.db", *names)
      expect(child.stdout.lines(chomp: true))
        .to eq [*(1..8).map { "#{_1} of 8 files done" }, "imported 400 orders, and skipped 0 of 8 files"]
      expect(logged(child)).to match_array(names.map { "INFO -- : imported 50 from #{_1}" })
      expect([child.status.exitstatus, stored]).to eq [0, (1..400).map { order(_1) }]
    end

    it "keeps nothing of a file that fails, and goes on with the others" do
      child = import("orders.db", file("twice", [3, 4, 3]), file("torn", [5], "{"), file("odd", [6], '{"id": 7}'),
                     "missing", file("good", [1, 2]))
      expect(logged(child)).to contain_exactly(
        /ERROR -- : skipped twice: UNIQUE/, /skipped torn: line 2 is not an order/, /skipped odd: line 2 is not/,
        /skipped missing: No such file/, "INFO -- : imported 2 from good"
      )
      expect([child.status.exitstatus, child.stdout.lines.last, stored])
        .to eq [1, "imported 2 orders, and skipped 4 of 5 files\n", [order(1), order(2)]]
    end

    it "gives its usage, and names a database that it cannot open" do
      expect([import("orders.db"), import("no/such.db", "a")].map(&:stderr))
        .to match [/\AUsage: /, %r{\Aimporter: no/such.db: unable to open}]
    end
  end
end
