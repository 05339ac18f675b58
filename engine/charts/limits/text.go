package limits

import "fmt"

// Text limits the functions that join text. The action {{template}} calls no function of Helm's,
// so this is the only place to stop one that calls itself with twice the text.
func Text(functions map[string]any) {
	cat := functions["cat"].(func(...any) string)
	functions["cat"] = func(args ...any) (string, error) { return checkText(cat(args...)) }
	functions["print"] = func(args ...any) (string, error) { return checkText(fmt.Sprint(args...)) }
	functions["printf"] = func(format string, args ...any) (string, error) {
		return checkText(fmt.Sprintf(format, args...))
	}
}

func checkText(text string) (string, error) {
	if len(text) >= maxGrowth {
		return "", fmt.Errorf("the text grows past the limit of %d MiB", maxGrowth>>20)
	}
	return text, nil
}
