package limits

import (
	"fmt"
	"runtime"
	"runtime/metrics"
)

const (
	// Helm lets one template be open this many times, and has no limit for tpl.
	maxRepeats = 1001
	maxDepth   = 3000
	// A chart's helpers often call tpl inside tpl. Memory is watched from this many repeats on.
	watchedRepeats = 3
	maxGrowth      = 32 << 20
	// Each open tpl holds a copy of the chart's list of templates and functions.
	growthPerTpl = 128 << 10
)

// Call is Helm's include or tpl. It takes the template's name or its text.
type Call = func(string, any) (string, error)

// The open calls of the render that is running.
var (
	repeats = map[string]int{}
	depth   int
	// watched is how many of them are watched, and heapBefore the heap's size before the first.
	watched    int
	heapBefore uint64
	refusal    error
)

// Include limits the recursion of a named template.
func Include(call Call) Call {
	return func(name string, data any) (string, error) {
		return nested(`the template "`+name+`"`, func() (string, error) { return call(name, data) })
	}
}

// Tpl limits the recursion of tpl, whatever its text is.
func Tpl(call Call) Call {
	return func(text string, data any) (string, error) {
		return nested("tpl", func() (string, error) { return call(text, data) })
	}
}

func nested(what string, call func() (string, error)) (text string, err error) {
	if depth == 0 {
		refusal = nil
	}
	depth++
	repeats[what]++
	defer func() { depth--; repeats[what]-- }()
	if repeats[what] >= watchedRepeats {
		if watched++; watched == 1 {
			heapBefore = heapSize()
		}
		defer func() { watched-- }()
	}
	if check(what); refusal == nil {
		text, err = call()
		check(what)
	}
	// Every level would otherwise wrap the error and quote its text, which takes quadratic time.
	if refusal != nil {
		return "", refusal
	}
	return text, err
}

func check(what string) {
	switch {
	case refusal != nil:
	case repeats[what] > maxRepeats:
		refusal = fmt.Errorf("%s calls itself past the limit of %d levels", what, maxRepeats-1)
	case depth > maxDepth:
		refusal = fmt.Errorf("%s calls itself past the limit of %d nested calls", what, maxDepth)
	case watched > 0 && hasGrown():
		refusal = fmt.Errorf("%s calls itself past the limit of %d MiB of memory", what, maxGrowth>>20)
	}
}

// hasGrown catches text that doubles at each level, which fills the memory long before maxRepeats.
func hasGrown() bool {
	allowed := uint64(maxGrowth + repeats["tpl"]*growthPerTpl)
	if heapSize() <= heapBefore+allowed {
		return false
	}
	// Only what is still in use counts.
	runtime.GC()
	heapBefore = min(heapBefore, heapSize())
	return heapSize() > heapBefore+allowed
}

var heap = []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}

func heapSize() uint64 {
	metrics.Read(heap)
	return heap[0].Value.Uint64()
}
