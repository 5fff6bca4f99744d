# frozen_string_literal: true

# Writes a Makefile that builds the extension with cargo. It needs no gem, so neither does an install.

require "rbconfig"
require "shellwords"
require_relative "toolchain"

toolchain = SyncPrimitives::Toolchain.new
missing = toolchain.missing
abort "sync_primitives cannot be built:\n#{missing.map { |line| "  - #{line}\n" }.join}" if missing.any?

quote = ->(word) { Shellwords.escape(word).gsub("$", "$$") }
binary = "sync_primitives.#{RbConfig::CONFIG.fetch('DLEXT')}"
library = "libsync_primitives.#{RUBY_PLATFORM.include?('darwin') ? 'dylib' : 'so'}"
# Rust links musl statically by default, and a loadable library cannot be.
flags = RUBY_PLATFORM.include?("musl") ? 'RUSTFLAGS="$$RUSTFLAGS -C target-feature=-crt-static" ' : ""
# Both libclang and the C compiler read this variable.
headers = [*ENV.fetch("C_INCLUDE_PATH", nil), File.join(__dir__, "include")].join(":")
flags += "C_INCLUDE_PATH=#{quote[headers]} "

File.write("Makefile", <<~MAKE)
  sitearchdir = #{RbConfig::CONFIG.fetch('sitearchdir')}
  target_prefix = /sync_primitives

  .PHONY: all install clean

  # Cargo adds a folder to the path when it is set to build for a named target.
  built = target/release/#{library} target/*/release/#{library}

  all:
  \t@rm -f #{binary} $(built)
  \t#{flags}RUBY=#{quote[RbConfig.ruby]} #{quote[toolchain.cargo]} build --release --locked \\
  \t  --manifest-path #{quote[File.join(__dir__, 'Cargo.toml')]} --target-dir target
  \t@for file in $(built); do [ ! -f "$$file" ] || cp "$$file" #{binary}; done; test -f #{binary}

  install:
  \t@mkdir -p "$(DESTDIR)$(sitearchdir)$(target_prefix)"
  \t@rm -f "$(DESTDIR)$(sitearchdir)$(target_prefix)/#{binary}"
  \t@cp #{binary} "$(DESTDIR)$(sitearchdir)$(target_prefix)/#{binary}"
  \t$(if $(KEEP_BUILD),,rm -rf target)

  clean:
  \trm -rf target #{binary}
MAKE
