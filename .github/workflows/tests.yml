name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # The oldest and the newest Python that the README allows.
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: .ci/constraints.txt
      - if: runner.os != 'Windows'
        run: make test
      # Windows has no make, so these follow the README's commands for it.
      - if: runner.os == 'Windows'
        run: python -m pip install -c .ci/constraints.txt -e ".[test]"
      - if: runner.os == 'Windows'
        run: python -m pytest -n 2 --dist loadfile -rs tests notebooks --nbval --nbval-current-env --nbval-cell-timeout 600

  other-versions:
    strategy:
      fail-fast: false
      matrix:
        target: [test-minimums, test-conda]
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      # The runner keeps Miniconda in the folder $CONDA.
      - run: make ${{ matrix.target }} CONDA="$CONDA/bin/conda"
