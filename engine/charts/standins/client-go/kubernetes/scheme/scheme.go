package scheme

import "fmt"

// Empty knows no API versions. The host sends them with each request.
type Empty struct{}

var Scheme Empty

func (Empty) PrioritizedVersionsAllGroups() []fmt.Stringer { return nil }
