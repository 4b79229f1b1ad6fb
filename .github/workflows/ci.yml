name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: .ci/run

  # `.ci/run` tests conda's CmdStan on Linux. This tests one that is built from source, everywhere.
  cmdstan:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
      - run: pip install --editable '.[dev]'
      - run: >-
          python -m cmdstanpy.install_cmdstan --version 2.39.0 --cores 4
          ${{ runner.os == 'Windows' && '--compiler' || '' }}
      - run: hsgp-stan doctor
      - run: python -m pytest -m cmdstan --require-cmdstan
