package host

// confine does nothing, because Windows has no limit on descriptors to lower.
func confine() error { return nil }
