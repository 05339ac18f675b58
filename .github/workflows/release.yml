# A tag such as v1.2.3 makes a draft release, which a maintainer publishes. Nothing goes to npm.
name: release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read
jobs:
  version:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: The tag must be the version in package.json
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version package.json)"
  checks:
    needs: version
    uses: ./.github/workflows/ci.yml
  draft:
    needs: checks
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum timoni-ts-* >checksums.txt
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes timoni-ts-* checksums.txt
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
