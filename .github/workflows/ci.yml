name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: sudo apt-get update && sudo apt-get install -y poppler-utils
      - run: bash .ci/run

  quarto:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - uses: quarto-dev/quarto-actions/setup@v2
      - run: sudo apt-get update && sudo apt-get install -y poppler-utils
      - run: make ARGS="--renderer quarto"
      - run: make test ARGS=tests/report
      - uses: actions/upload-artifact@v7
        with:
          name: report
          path: |
            results/report.html
            results/report.pdf
            results/claims.csv
            results/provenance.json
