name: Set up timoni-ts
description: Puts the timoni command on PATH.
inputs:
  version:
    description: >-
      A release to download, such as 1.2.3. Without one, the action builds its own commit with the
      runner's Node, which must be 20.20 or later.
    default: ""
  releases:
    description: The address under which each release has a folder vVERSION. By default, that of the action's repository.
    default: ""
runs:
  using: composite
  steps:
    - shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/release/set-up.sh"
      env:
        VERSION: ${{ inputs.version }}
        RELEASES: ${{ inputs.releases }}
        ACTION_REPOSITORY: ${{ github.action_repository || github.repository }}
