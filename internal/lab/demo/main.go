// Demo starts the example network, CE-PE-P-PE-CE, and shows it working. It exits
// with status 0 only if every check held. With -shell it leaves the network
// running, forwards the web UI of each PE from the host's loopback, and gives a
// shell to explore it.
//
//	demo [-shell] DIRECTORY
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/tour"
)

func main() {
	shell := flag.Bool("shell", false, "leave the network running, with a shell to explore it")
	forwarded := flag.String("forwarded", "", "set by the demo for its guest: the web UI's `URLs` on the host")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: demo [-shell] DIRECTORY, which holds the example configurations")
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() != 1 {
		flag.Usage()
		os.Exit(2)
	}
	os.Exit(lab.Main(func() int {
		status, err := run(flag.Arg(0), *shell, *forwarded)
		if err != nil {
			fmt.Fprintln(os.Stderr, "demo:", err)
			return 1
		}
		return status
	}))
}

func run(dir string, shell bool, forwarded string) (int, error) {
	topology, err := tour.Topology(dir)
	if err != nil {
		return 0, err
	}
	var ports webPorts
	if shell {
		withWeb(topology)
	}
	if shell && forwarded == "" {
		if ports, err = openWebPorts(); err != nil {
			return 0, err
		}
	}
	if reason := lab.NeedsGuest(topology); reason != "" {
		fmt.Println("==> Booting Debian's kernel in QEMU, because", reason)
		if shell {
			return shellInGuest(ports, dir)
		}
		return lab.InGuest(context.Background(), os.Args[1:], nil, os.Stdout)
	}
	return perform(func(t lab.T) {
		fmt.Printf("==> Starting the routers from %s\n%s\n", dir, tour.Diagram)
		net := lab.Start(t, topology)
		switch {
		case !shell:
			demonstrate(t, net)
		case forwarded == "":
			ports.forward(func(name string) *lab.Handle { return &net.Node(name).Handle })
			explore(t, net, admit(t, net, ports.urls()))
		default:
			go func() {
				if err := net.ServeHost(); err != nil {
					fmt.Println("==> The web UI is out of reach:", err)
				}
			}()
			explore(t, net, admit(t, net, strings.Split(forwarded, ",")))
		}
	}), nil
}

func demonstrate(t lab.T, net *lab.Network) {
	steps := tour.Steps(net)
	for i, step := range steps {
		fmt.Printf("==> Check %d of %d: %s\n", i+1, len(steps), step.Claim)
		for _, action := range step.Actions {
			action.Must(t)
		}
		lab.Wait(t, step.Checks...)
		for _, view := range step.Views {
			fmt.Printf("\n  %s\n", view)
			for line := range strings.Lines(view.Must(t)) {
				if strings.TrimSpace(line) != "" {
					fmt.Println("    " + strings.TrimRight(line, " \n"))
				}
			}
		}
		fmt.Println()
	}
	fmt.Println(`==> Every check held. "make lab" keeps this network running to explore.`)
}
