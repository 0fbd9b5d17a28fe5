package kernel

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const modprobeTimeout = 30 * time.Second

// Probe finds out what the kernel lacks, after trying to load it.
func Probe(ctx context.Context) nsm.Platform {
	var platform nsm.Platform
	// Asking for a VRF loads its module. Table 0 is then refused as invalid.
	probe := &netlink.Vrf{LinkAttrs: netlink.LinkAttrs{Name: "selvedge-probe"}}
	if errors.Is(netlink.LinkAdd(probe), unix.EOPNOTSUPP) {
		platform.NoVRF = "this kernel lacks the module vrf"
	}
	if !hasMPLS() {
		ctx, cancel := context.WithTimeout(ctx, modprobeTimeout)
		defer cancel()
		// Nothing loads these on demand. Whether it worked shows below.
		_ = exec.CommandContext(ctx, "modprobe", "--all", "--quiet", "mpls_router", "mpls_iptunnel", "mpls_gso").Run()
	}
	if !hasMPLS() {
		platform.NoMPLS = "this kernel lacks the module mpls_router"
	}
	return platform
}

func hasMPLS() bool {
	_, err := os.Stat(sysctlRoot + platformLabels)
	return err == nil
}
