// Package e2e tests the real binary against FRR and BIRD, in networks that
// package lab builds.
package e2e

import (
	"os"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

func TestMain(m *testing.M) { os.Exit(lab.Main(m.Run)) }
