# frozen_string_literal: true

require "rbconfig"

module SyncPrimitives
  # What a build from source needs, checked before cargo spends a minute to fail without saying why.
  class Toolchain
    MINIMUM_RUST = File.read(File.expand_path("../../Cargo.toml", __dir__))[/^rust-version = "(.+)"/, 1]

    LIBCLANG_FILES = "libclang{,-[0-9]*}.{so,so.*,dylib}"
    LIBCLANG_FOLDERS = %w[
      /usr/{,local/}lib{,64}{,/*,/*/*}
      /usr/local/llvm*/lib
      /{opt/homebrew,usr/local}/opt/llvm*/lib
      /Library/Developer/CommandLineTools/usr/lib
      /Applications/Xcode*.app/Contents/Developer/Toolchains/*/usr/lib
    ].freeze

    def cargo = ENV.fetch("CARGO", "cargo")

    # @return [Array<String>] a line for each thing that is missing
    def missing = [cargo_problem, libclang_problem, headers_problem].compact

    private

    def cargo_problem
      version = output_of(cargo, "--version")[/\d+\.\d+/]
      return "cargo was not found. Install Rust #{MINIMUM_RUST} or later." unless version
      return unless (version.split(".").map(&:to_i) <=> MINIMUM_RUST.split(".").map(&:to_i)).negative?

      "cargo #{version} is too old. Install Rust #{MINIMUM_RUST} or later."
    end

    def libclang_problem
      return if libclang_paths.any? { |path| File.file?(path) || Dir.glob(LIBCLANG_FILES, base: path).any? }

      "libclang was not found. Install it (libclang-dev on Debian and Ubuntu, clang-devel on Fedora, " \
        "clang-dev on Alpine), or set LIBCLANG_PATH to its folder."
    end

    # Where bindgen looks. When LIBCLANG_PATH is set, it looks nowhere else.
    def libclang_paths
      return [ENV.fetch("LIBCLANG_PATH")] if ENV.key?("LIBCLANG_PATH")

      [output_of(ENV.fetch("LLVM_CONFIG_PATH", "llvm-config"), "--libdir").chomp,
       *ENV.values_at("LD_LIBRARY_PATH", "LIBRARY_PATH").compact.flat_map { |list| list.split(":") },
       *Dir.glob(LIBCLANG_FOLDERS.map { |folder| "#{folder}/" })]
    end

    def headers_problem
      return if File.exist?(File.join(RbConfig::CONFIG.fetch("rubyhdrdir"), "ruby.h"))

      "Ruby's header files were not found. Install them (ruby-dev on Debian and Ubuntu)."
    end

    def output_of(*command)
      IO.popen(command, err: File::NULL, &:read)
    rescue SystemCallError
      ""
    end
  end
end
