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

  { "no named target" => "release", "a named target" => "some-triple/release" }.each do |setting, output|
    it "finds the library that cargo builds for #{setting}" do
      Dir.mktmpdir do |folder|
        File.write(cargo = "#{folder}/cargo", <<~SH, perm: 0o755)
          #!/bin/sh
          [ "$1" = build ] || exec echo cargo 9.9
          mkdir -p target/#{output} && echo built | tee target/#{output}/libsync_primitives.so >target/#{output}/libsync_primitives.dylib
        SH
        run_ruby("#{ROOT}/ext/sync_primitives/extconf.rb", env: { "CARGO" => cargo }, chdir: folder)
        system("make", "--silent", chdir: folder, exception: true)
        expect(Dir["#{folder}/sync_primitives.*"].map { File.read(_1) }).to eq ["built\n"]
      end
    end
  end
end
