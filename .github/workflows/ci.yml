name: ci
on:
  push:
    branches: [main]
  pull_request:
  workflow_call:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24, 26]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/setup-go@v5
        with:
          go-version-file: engine/go.mod
          cache-dependency-path: engine/**/*.sum
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run
  argocd:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      # The tests run in a network namespace, which Ubuntu denies to ordinary users by default.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: npm ci --no-audit --no-fund
      - run: npm run test:argocd
  # Each archive is built on its own platform, where Node can precompile the command, and used there.
  archive:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64, runner: ubuntu-latest }
          - { platform: linux-arm64, runner: ubuntu-24.04-arm }
          - { platform: darwin-x64, runner: macos-15-intel }
          - { platform: darwin-arm64, runner: macos-latest }
          - { platform: win32-x64, runner: windows-latest }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: actions/setup-go@v5
        with:
          go-version-file: engine/go.mod
          cache-dependency-path: engine/**/*.sum
      - run: npm run release -- --out release --platform ${{ matrix.platform }}
      - name: Use the archive
        run: |
          mkdir unpacked
          if [ "$RUNNER_OS" = Windows ]; then unzip -q release/*.zip -d unpacked; else tar -xzf release/*.tar.gz -C unpacked; fi
          node scripts/release/check.mjs unpacked/*/timoni*
      - uses: ./
      - name: Use the npm package, on WebAssembly
        run: node scripts/release/check.mjs "$RUNNER_TEMP"/timoni.*/node_modules/.bin/timoni
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: release/*-${{ matrix.platform }}*
      - if: matrix.platform == 'linux-x64'
        uses: actions/upload-artifact@v4
        with:
          name: package
          path: |
            release/timoni-ts-[0-9]*.tgz
  # The only job in which containers run.
  kind:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: ./
      - uses: helm/kind-action@v1
        with:
          kubeconfig: ${{ runner.temp }}/kubeconfig
      - run: node scripts/release/check.mjs "$(command -v timoni)" "$RUNNER_TEMP/kubeconfig"
  image:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag timoni .
      - run: >-
          docker run --rm --read-only --volume "$PWD/examples/platform:/platform:ro" --workdir /platform
          timoni bundle vet -f bundle -r runtime.cue --modules --locked
