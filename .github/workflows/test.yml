name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
        ruby: ["3.1", "3.2", "3.3", "3.4", "4.0", "4.1", head]
    runs-on: ${{ matrix.os }}
    # A Ruby that is not released does not block. 4.1 is due on 2026-12-25.
    continue-on-error: ${{ matrix.ruby == '4.1' || matrix.ruby == 'head' }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: ruby/setup-ruby@v1
        with:
          ruby-version: ${{ matrix.ruby }}
      - run: bin/test
      - run: rake package:check
      - run: rake stress DURATION=30

  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: ruby/setup-ruby@v1
        with:
          ruby-version: "3.1"
      - run: bin/setup
      - run: bundle exec rake lint
