package parsing

import (
	"regexp"
	"strings"

	"cuelang.org/go/cue/literal"
)

var (
	multilineString = regexp.MustCompile(`(?s)#*"""\n.*?\n\s*"""#*`)
	// Strings are matched so that nothing in them is taken for a comment or for padding.
	commentOrPadding = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\s*//.*|[ \t]+`)
)

// JoinLines puts formatted CUE on one line, without its comments.
func JoinLines(text string) string {
	text = multilineString.ReplaceAllStringFunc(text, func(quoted string) string {
		if plain, err := literal.Unquote(quoted); err == nil {
			return literal.String.Quote(plain)
		}
		return quoted
	})
	joined := ""
	for line := range strings.Lines(text) {
		line = commentOrPadding.ReplaceAllStringFunc(line, func(found string) string {
			if found[0] == '"' {
				return found
			}
			return " "
		})
		switch line = strings.TrimSpace(line); {
		case line == "":
		case joined == "" || strings.ContainsAny(joined[len(joined)-1:], "{[("):
			joined += line
		case strings.ContainsAny(line[:1], "}])"):
			joined = strings.TrimSuffix(joined, ",") + line
		case strings.ContainsAny(joined[len(joined)-1:], ",:|&+"):
			joined += " " + line
		default:
			joined += ", " + line
		}
	}
	return joined
}
