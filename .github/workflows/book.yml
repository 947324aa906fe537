name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the released notebooks come from the history
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  python-3-13:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make test PYTHON=python3.13
      - run: make book

  # The pins hide what a user's pip installs. A deprecation shows here before it becomes an error.
  newest:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[book,netcdf]" pytest pytest-xdist nbval
      - run: >-
          python -m pytest -n 2 --dist loadfile --ignore tests/book --ignore tests/benchmark
          -W error::DeprecationWarning -W error::FutureWarning -W error::PendingDeprecationWarning

  library:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - run: git config --global core.autocrlf false # the stored fixtures carry checksums
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install --no-deps -r requirements.txt
      - run: python -m pip install --no-deps --no-build-isolation -e .
      - run: python -m pytest -n 2 --dist loadfile --ignore tests/book --ignore tests/benchmark

  build:
    needs: test
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    timeout-minutes: 240
    env:
      REPOSITORY: ${{ github.server_url }}/${{ github.repository }} # for the links to Colab
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make book PROFILE=paper
      - run: make test-browser
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - uses: actions/upload-artifact@v6
        with:
          name: colab
          path: _build/html/colab

  # Colab opens notebooks only from a repository. The branch holds nothing else, and no history.
  colab:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    concurrency: colab
    steps:
      - uses: actions/checkout@v5
      - run: git switch --orphan colab
      - uses: actions/download-artifact@v7
        with:
          name: colab
      - run: |
          git config user.name "github-actions[bot]"
          git config user.email "github-actions[bot]@users.noreply.github.com"
          git add -- *.ipynb
          git commit -m "Publish the notebooks of $GITHUB_SHA"
          git push --force origin colab

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    concurrency: pages
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
