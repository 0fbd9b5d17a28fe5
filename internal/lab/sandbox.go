package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// envBinary names a prebuilt selvedge; without it Main builds one.
	envBinary = "SELVEDGE_BINARY"
	// envDir is the run's scratch directory. It is set in the inner process only.
	envDir = "SELVEDGE_LAB_DIR"
	// envGuest is set inside a guest.
	envGuest = "SELVEDGE_LAB_IN_GUEST"

	mainPackage = "github.com/selvedge-pe/selvedge/cmd/selvedge"
)

// Main calls run, which is m.Run in a TestMain, and returns the exit status.
//
// It does so in a second copy of the process. The first builds the binary under
// test, waits, and removes the scratch directory. For root, the second is the
// first process of a PID namespace and has its own mounts, so that no daemon
// and no network namespace can outlive it.
func Main(run func() int) int {
	var err error
	if os.Getenv(envDir) == "" {
		err = supervise()
	} else if err = furnish(); err == nil {
		defer printRecap()
		return run()
	}
	if exit, ok := err.(*exec.ExitError); ok { //nolint:errorlint // Only the inner process's own status is passed on in silence.
		return max(exit.ExitCode(), 1)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		return 1
	}
	return 0
}

func supervise() error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	dir, err := os.MkdirTemp("", "lab")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err := findBinary(ctx, dir)
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	inner := exec.CommandContext(ctx, self, os.Args[1:]...)
	inner.Stdin, inner.Stdout, inner.Stderr = os.Stdin, os.Stdout, os.Stderr
	inner.Env = append(os.Environ(), envDir+"="+dir, envBinary+"="+binary,
		"PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	inner.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if privileged() {
		inner.SysProcAttr.Cloneflags = syscall.CLONE_NEWPID
		inner.SysProcAttr.Unshareflags = syscall.CLONE_NEWNS
	}
	// Pdeathsig follows the thread that started the child.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	return inner.Run()
}

func findBinary(ctx context.Context, dir string) (string, error) {
	if prebuilt := os.Getenv(envBinary); prebuilt != "" {
		if _, err := os.Stat(prebuilt); err != nil {
			return "", fmt.Errorf("%s: %w", envBinary, err)
		}
		return filepath.Abs(prebuilt)
	}
	binary := filepath.Join(dir, "selvedge")
	build := exec.CommandContext(ctx, "go", "build", "-o", binary, mainPackage)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build selvedge: %w\n%s", err, out)
	}
	return binary, nil
}

// privileged reports whether this process may make namespaces and links, which
// root in a container often may not.
func privileged() bool {
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&needed == needed
}

// furnish hides the places where namespaces and FRR leave files behind mounts
// that vanish with the process.
func furnish() error {
	if !privileged() {
		return nil
	}
	if !inGuest() {
		if os.Getpid() != 1 {
			return fmt.Errorf("%s is set, as it is inside a lab; leave that lab first", envDir)
		}
		if err := unix.Mount("proc", "/proc", "proc", 0, ""); err != nil {
			return fmt.Errorf("mount /proc: %w", err)
		}
	}
	for _, dir := range []string{"/run/netns", frrSockets, frrConfigs, "/var/tmp/frr", "/var/lib/frr"} {
		if err := errors.Join(os.MkdirAll(dir, 0o755), unix.Mount("tmpfs", dir, "tmpfs", 0, "")); err != nil {
			return fmt.Errorf("mount %s: %w", dir, err)
		}
	}
	return os.MkdirAll(os.Getenv(envDir), 0o700)
}
