/** The release of CUE that engine/go.mod builds into the bridge. */
export const cueVersion = "0.18.0";
