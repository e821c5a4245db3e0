# Pushing a tag such as v0.1.0 builds, tests and publishes. The package index must list this
# workflow and the environment "release" as a trusted publisher; no token is stored.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheels:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64, arch: x64 }
          - { runner: ubuntu-24.04-arm, target: aarch64, arch: arm64 }
          - { runner: macos-15-intel, target: x86_64, arch: x64 }
          - { runner: macos-15, target: aarch64, arch: arm64 }
          - { runner: windows-2025, target: x64, arch: x64 }
          - { runner: windows-11-arm, target: aarch64, arch: arm64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          architecture: ${{ matrix.arch }}
      - name: Make the README's links work on the package index
        shell: bash
        run: python tools/absolute_links.py "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" "$GITHUB_REF_NAME"
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: auto
          args: --profile wheel --locked --out dist
      - name: Test the wheel, and the readers
        shell: bash
        run: |
          python -m pip install "$(echo dist/*.whl)[maps,parquet,r]" hypothesis pytest scipy
          python -m pytest tests/files tests/births tests/areas/test_areas_geography.py tests/logquad/test_solve.py tests/survival/test_survival_by_hand.py tests/forecast/test_forecast_steps.py tests/trends/test_trends_sources.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.runner }}
          path: dist

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: Match the tag to the version
        if: github.ref_type == 'tag'
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: .ci/run
      - name: Make the README's links work on the package index
        shell: bash
        run: python tools/absolute_links.py "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" "$GITHUB_REF_NAME"
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist

  publish:
    if: github.ref_type == 'tag'
    needs: [wheels, sdist]
    runs-on: ubuntu-24.04
    environment: release
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - uses: pypa/gh-action-pypi-publish@release/v1
