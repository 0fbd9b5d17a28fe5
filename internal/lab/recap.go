package lab

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
)

const (
	recapHeading = "==> The conditions that failed:\n"
	// recapLines bounds what is repeated of each complaint.
	recapLines = 6
)

// recap has the failed conditions. [Main] prints them last, where the nodes'
// reports and the other tests cannot bury them.
var recap struct {
	sync.Mutex
	text strings.Builder
}

// fail ends t with the complaint of a condition.
func fail(t T, complaint string) {
	t.Helper()
	if test, ok := t.(interface{ Name() string }); ok {
		lines := strings.Split(strings.TrimSpace(complaint), "\n")
		remember(fmt.Sprintf("%s:%s %s\n", test.Name(), testLines(), strings.Join(lines[:min(len(lines), recapLines)], "\n    ")))
	}
	t.Fatalf("%s", complaint)
}

// testLines names the calls in test files that led here, the innermost first.
func testLines() (places string) {
	for depth := 0; ; depth++ {
		_, file, line, ok := runtime.Caller(depth)
		if !ok {
			return places
		}
		if strings.HasSuffix(file, "_test.go") {
			places += fmt.Sprintf(" %s:%d:", filepath.Base(file), line)
		}
	}
}

func remember(text string) {
	recap.Lock()
	defer recap.Unlock()
	recap.text.WriteString(text)
}

func printRecap() {
	recap.Lock()
	defer recap.Unlock()
	if recap.text.Len() > 0 {
		fmt.Print(recapHeading, &recap.text)
	}
}
