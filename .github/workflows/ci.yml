name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: bash .ci/run
      # The check left its runs in the store, so this only draws.
      - run: make figures OUT=regenerated
      - uses: actions/upload-artifact@v7
        with:
          name: figures
          path: regenerated
