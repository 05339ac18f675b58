// Package hostfs is another name for timoni-ts/bridge/hostfs.
package hostfs

import "timoni-ts/bridge/hostfs"

type Workspace = hostfs.Workspace
