// Selvedge turns a Linux machine into an MPLS provider-edge router.
package main

import (
	"os"

	"github.com/selvedge-pe/selvedge/pe"
)

func main() { os.Exit(pe.Main()) }
