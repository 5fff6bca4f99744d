# frozen_string_literal: true

RSpec.describe "building from source" do
  def configure(env)
    Dir.mktmpdir do |folder|
      child = run_ruby("#{ROOT}/ext/sync_primitives/extconf.rb", env:, chdir: folder)
      [child.status.success?, child.stderr, Dir.children(folder)]
    end
  end

  it "stops early, by name, without cargo" do
    expect(configure("PATH" => "/nowhere", "CARGO" => nil)).to match [false, /cargo was not found/, []]
  end

  it "stops early, by name, without libclang" do
    expect(configure("LIBCLANG_PATH" => __dir__)).to match [false, /libclang was not found.*libclang-dev/, []]
  end
end
