package v1alpha1

import (
	"strconv"
	"strings"
)

_#Version: string & =~#"^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$"#

// #SemVer takes a version apart, and refuses one whose MAJOR.MINOR is below the minimum's.
#SemVer: {
	#Version!: _#Version
	#Minimum:  *"0.0.0" | _#Version

	let have = strings.SplitN(#Version, ".", 3)
	let need = strings.SplitN(#Minimum, ".", 3)

	major: int & strconv.Atoi(have[0]) & >=strconv.Atoi(need[0])
	minor: int & strconv.Atoi(have[1]) & >=[if have[0] == need[0] {strconv.Atoi(need[1])}, 0][0]
}
