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
      matrix:
        ruby: ["3.1", "3.2", "3.3", "3.4", "4.0"]
        target:
          - { platform: x86_64-linux-gnu, os: ubuntu-22.04 }
          - { platform: aarch64-linux-gnu, os: ubuntu-22.04-arm }
          - { platform: x86_64-linux-musl, os: ubuntu-22.04 }
          - { platform: aarch64-linux-musl, os: ubuntu-22.04-arm }
          - { platform: x86_64-darwin, os: macos-15-intel }
          - { platform: arm64-darwin, os: macos-15 }
    runs-on: ${{ matrix.target.os }}
    env:
      BUILD: gem install rake rake-compiler && rake compile && ruby -Ilib examples/primes.rb
    steps:
      - uses: actions/checkout@v4
      - if: ${{ !endsWith(matrix.target.platform, 'musl') }}
        uses: ruby/setup-ruby@v1
        with:
          ruby-version: ${{ matrix.ruby }}
      - if: ${{ !endsWith(matrix.target.platform, 'musl') }}
        run: sh -c "$BUILD"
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
        run: rake native gem GEM_PLATFORM=${{ matrix.platform }} RUBIES="3.1 3.2 3.3 3.4 4.0"
      - uses: actions/upload-artifact@v4
        with:
          name: gem-${{ matrix.platform }}
          path: pkg/*.gem
