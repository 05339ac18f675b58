// The timoni of a release archive. It starts the command on the Node that lies in lib/ beside it.
// Node's own single executables would need a new signature on macOS, and the engines are separate
// programs in any case.
package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	lib, err := findLib()
	if err != nil {
		fail(fmt.Sprint("cannot find where timoni is installed: ", err), "run it by its full path")
	}
	node, script := filepath.Join(lib, nodeName), filepath.Join(lib, "dist", "timoni.cjs")
	for _, path := range []string{node, script} {
		if _, err := os.Stat(path); err != nil {
			fail(fmt.Sprint("timoni needs the lib folder of its archive beside it: ", err),
				"keep the unpacked folder whole, and put it on PATH or link to its timoni")
		}
	}
	// NODE_OPTIONS is meant for the user's own Node, whose flags and modules this one may lack.
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return strings.HasPrefix(strings.ToUpper(entry), "NODE_OPTIONS=")
	})
	// Without "--", Node takes a few of its own flags even from behind the script.
	err = run(node, append([]string{"--", script}, os.Args[1:]...), env)
	fail(fmt.Sprintf("cannot run %s: %v", node, err), cannotRunFix)
}

func findLib() (string, error) {
	self, err := os.Executable()
	if err != nil {
		// Linux answers from /proc, which a sandbox may lack.
		if self, err = exec.LookPath(os.Args[0]); err != nil {
			return "", err
		}
	}
	if target, err := filepath.EvalSymlinks(self); err == nil {
		self = target
	}
	return filepath.Abs(filepath.Join(filepath.Dir(self), "lib"))
}

func fail(message, fix string) {
	fmt.Fprintf(os.Stderr, "ERR %s\n  fix: %s\n", message, fix)
	os.Exit(1)
}
