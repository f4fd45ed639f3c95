name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        target: [test, test-install, test-slurm, test-site]
    # The cluster tests need Debian and root, and test-site also needs FUSE and namespaces.
    container:
      image: python:3.11-bookworm
      options: --init --privileged
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      # The runner's user owns the checkout, and the tests run git in it as root.
      - run: git config --global --add safe.directory '*'
      - run: .ci/install-packages
      - if: matrix.target == 'test-install'
        uses: mamba-org/setup-micromamba@v3
      - run: make ${{ matrix.target }}
