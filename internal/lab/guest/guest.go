// Package guest runs a program as root under Debian's kernel in QEMU.
//
// The guest has no disk and no network card. Its root is the host's, shared
// read-only, under a layer in memory that takes the writes; so it runs the
// host's own programs and can change nothing there. It needs no privilege.
package guest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
)

// Job is a program to run in a guest.
type Job struct {
	Args []string
	Dir  string
	Env  []string
	// Terminal, if not nil, is the terminal that the program reads from.
	Terminal *os.File
	// Output takes what the program and the kernel print.
	Output io.Writer
	// Line, if not nil, is a connected socket whose bytes the program reads and
	// writes through [OpenLine]. It is a virtio port, and no network.
	Line *os.File
}

// Run boots a guest, runs the job in it and returns the job's exit status.
func Run(ctx context.Context, job Job) (int, error) {
	if runtime.GOARCH != "amd64" {
		return 0, errors.New("a guest needs an amd64 host; run as root on a kernel with VRF and MPLS instead")
	}
	kernel, err := fetchKernel(ctx, job.Output)
	if err != nil {
		return 0, err
	}
	initrd, err := buildInitrd(ctx, kernel, job)
	if err != nil {
		return 0, err
	}
	defer initrd.Close()
	status, err := memoryFile("status")
	if err != nil {
		return 0, err
	}
	defer status.Close()

	qemu := exec.CommandContext(ctx, "qemu-system-x86_64", qemuArgs(kernel, job.Terminal != nil)...)
	qemu.ExtraFiles = []*os.File{initrd, status}
	if job.Line != nil {
		qemu.Args, qemu.ExtraFiles = append(qemu.Args, lineArgs...), append(qemu.ExtraFiles, job.Line)
	}
	qemu.Stdout, qemu.Stderr = job.Output, job.Output
	if job.Terminal != nil {
		qemu.Stdin = job.Terminal
	}
	// Pdeathsig follows the thread that started the child.
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := qemu.Run(); err != nil {
		return 0, fmt.Errorf("QEMU: %w", err)
	}
	text, err := io.ReadAll(status)
	if err != nil {
		return 0, err
	}
	code, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return 0, errors.New("it stopped before its program ended")
	}
	return code, nil
}

// qemuArgs expects the initial RAM disk as file 3, and sends the second serial
// port, on which the guest reports the exit status, to file 4.
func qemuArgs(k kernel, interactive bool) []string {
	console := "stdio,id=console"
	if interactive {
		console += ",signal=off" // Ctrl-C is for the guest's shell.
	}
	return []string{
		// Inside a virtual machine, KVM can open and its guest then hang.
		"-accel", "tcg", "-cpu", "qemu64",
		// Emulated processors race with the kernel's patching of its own code.
		"-smp", "1",
		"-m", "2G", "-nodefaults", "-no-reboot", "-display", "none",
		"-kernel", k.image(), "-initrd", "/proc/self/fd/3",
		// Linux panics if no tick comes during its test of the timer, as on a busy host.
		"-append", "console=ttyS0 quiet loglevel=1 panic=-1 no_timer_check mitigations=off init_on_alloc=0 norandmaps",
		"-chardev", console, "-serial", "chardev:console",
		"-serial", "file:/proc/self/fd/4",
		"-fsdev", "local,id=host,path=/,readonly=on,security_model=none,multidevs=remap",
		"-device", "virtio-9p-pci,fsdev=host,mount_tag=host",
	}
}
