# Builds the source gem and one precompiled gem a platform. It publishes nothing.
name: Gems

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  compile:
    strategy:
      fail-fast: false
      matrix:
        ruby: ["3.1", "3.2", "3.3", "3.4", "4.0", "4.1"]
        target:
          - { platform: x86_64-linux-gnu, os: ubuntu-22.04 }
          - { platform: aarch64-linux-gnu, os: ubuntu-22.04-arm }
          - { platform: x86_64-linux-musl, os: ubuntu-22.04 }
          - { platform: aarch64-linux-musl, os: ubuntu-22.04-arm }
          - { platform: x86_64-darwin, os: macos-15-intel }
          - { platform: arm64-darwin, os: macos-15 }
    runs-on: ${{ matrix.target.os }}
    # 4.1 is due on 2026-12-25. Without its binary, a gem is packed for the other Rubies.
    continue-on-error: ${{ matrix.ruby == '4.1' }}
    env:
      # The first command refuses a preview, whose binary would not fit the release.
      BUILD: >-
        ruby -e 'exit RUBY_PATCHLEVEL >= 0' &&
        gem install rake rake-compiler && rake compile && ruby -Ilib examples/primes.rb
    steps:
      - uses: actions/checkout@v4
      - if: ${{ endsWith(matrix.target.platform, 'darwin') }}
        uses: ruby/setup-ruby@v1
        with:
          ruby-version: ${{ matrix.ruby }}
      - if: ${{ endsWith(matrix.target.platform, 'darwin') }}
        run: sh -c "$BUILD"
      - if: ${{ endsWith(matrix.target.platform, 'gnu') }}
        uses: actions/checkout@v4
        with:
          repository: rbenv/ruby-build
          path: tmp/ruby-build
      - if: ${{ endsWith(matrix.target.platform, 'gnu') }}
        name: Build on AlmaLinux 8, which has the glibc of RHEL 8
        run: |
          docker run --rm -v "$PWD:/gem" -w /gem -e BUILD -e SERIES=${{ matrix.ruby }} almalinux:8 bash -ec '
            dnf install -y --enablerepo=powertools clang-devel findutils gcc gzip libffi-devel libyaml-devel \
              make openssl-devel patch rust-toolset tar zlib-devel
            release=$(tmp/ruby-build/bin/ruby-build --definitions | grep -Ex "$SERIES\.[0-9]+" | sort -V | tail -n 1)
            test -n "$release"
            RUBY_CONFIGURE_OPTS=--disable-install-doc tmp/ruby-build/bin/ruby-build "$release" /usr/local
            sh -c "$BUILD"'
      - if: ${{ endsWith(matrix.target.platform, 'gnu') }}
        name: Refuse a binary that needs a glibc newer than 2.28
        run: |
          needed=$(objdump -p lib/sync_primitives/*/sync_primitives.so | grep -oP 'GLIBC_\K[0-9.]+' | sort -V | tail -n 1)
          echo "It needs glibc $needed"
          test -n "$needed"
          printf '%s\n' "$needed" 2.28 | sort -V -C
      - if: ${{ endsWith(matrix.target.platform, 'musl') }}
        run: >
          docker run --rm -v "$PWD:/gem" -w /gem -e RUSTFLAGS="-C target-feature=-crt-static"
          ruby:${{ matrix.ruby }}-alpine sh -c
          "apk add build-base clang-dev rustup && rustup-init -y --profile minimal && . ~/.cargo/env && $BUILD"
      - uses: actions/upload-artifact@v4
        with:
          name: binary-${{ matrix.target.platform }}-${{ matrix.ruby }}
          path: lib/sync_primitives/*/sync_primitives.*

  pack:
    needs: compile
    strategy:
      matrix:
        platform:
          - ruby
          - x86_64-linux-gnu
          - aarch64-linux-gnu
          - x86_64-linux-musl
          - aarch64-linux-musl
          - x86_64-darwin
          - arm64-darwin
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: ruby/setup-ruby@v1
        with:
          ruby-version: "4.0"
      - run: gem install rake-compiler
      - if: matrix.platform == 'ruby'
        run: rake gem
      - if: matrix.platform != 'ruby'
        uses: actions/download-artifact@v4
        with:
          pattern: binary-${{ matrix.platform }}-*
          path: lib/sync_primitives
          merge-multiple: true
      - if: matrix.platform != 'ruby'
        run: rake native gem GEM_PLATFORM=${{ matrix.platform }} RUBIES="$(cd lib/sync_primitives && echo [0-9].[0-9])"
      - uses: actions/upload-artifact@v4
        with:
          name: gem-${{ matrix.platform }}
          path: pkg/*.gem
