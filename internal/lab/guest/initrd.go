package guest

import (
	"bytes"
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

//go:embed init.sh
var initScript []byte

// buildInitrd packs what the guest needs until it sees the host's files: a
// static shell, the modules for 9p, overlayfs and the line, and the job.
func buildInitrd(ctx context.Context, k kernel, job Job) (*os.File, error) {
	busybox, err := os.ReadFile(k.busybox())
	if err != nil {
		return nil, err
	}
	var files archive
	files.add("busybox", busybox)
	files.add("init", initScript)

	plan, err := output(ctx, "", "modprobe", "--dirname", k.root, "--set-version", k.release,
		"--show-depends", "--all", "virtio_pci", "9pnet_virtio", "9p", "overlay", "virtio_console")
	if err != nil {
		return nil, err
	}
	var modules []string
	for line := range strings.Lines(plan) {
		path, ok := strings.CutPrefix(strings.TrimSpace(line), "insmod ")
		if !ok || slices.Contains(modules, filepath.Base(path)) {
			continue
		}
		module, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		modules = append(modules, filepath.Base(path))
		files.add(filepath.Base(path), module)
	}
	files.add("settings", fmt.Appendf(nil, "boot_modules=%s\nmodule_tree=%s\nterminal=%s\nset -- %s\n",
		quote(strings.Join(modules, " ")), quote(k.modules()), quote(terminalSettings(job.Terminal)),
		quote(slices.Concat([]string{"/usr/bin/env", "-i", "-C", job.Dir}, job.Env, job.Args)...)))
	files.add("TRAILER!!!", nil)

	initrd, err := memoryFile("initrd")
	if err != nil {
		return nil, err
	}
	if _, err := files.WriteTo(initrd); err != nil {
		return nil, errors.Join(err, initrd.Close())
	}
	return initrd, nil
}

// terminalSettings gives stty's arguments for the guest's console.
func terminalSettings(terminal *os.File) string {
	if terminal == nil {
		return "-onlcr"
	}
	size, err := unix.IoctlGetWinsize(int(terminal.Fd()), unix.TIOCGWINSZ)
	if err != nil {
		return "-echo"
	}
	// A terminal that does not know its size reports zero, which stty refuses.
	return fmt.Sprintf("rows %d cols %d", cmp.Or(size.Row, 24), cmp.Or(size.Col, 80))
}

// quote makes words safe for a shell.
func quote(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return strings.Join(quoted, " ")
}

// archive is a flat cpio archive of executable files, in the "newc" format that
// the kernel unpacks.
type archive struct{ bytes.Buffer }

func (a *archive) add(name string, data []byte) {
	// Magic; inode, mode, owner, group, links, time, size; four device
	// numbers; the name's size; checksum.
	a.WriteString("070701")
	for _, field := range []int{0, unix.S_IFREG | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0} {
		fmt.Fprintf(a, "%08x", field)
	}
	for _, part := range [][]byte{append([]byte(name), 0), data} {
		a.Write(part)
		a.Write(make([]byte, -a.Len()&3))
	}
}

// memoryFile returns a file that no interrupted run can leave behind.
func memoryFile(name string) (*os.File, error) {
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("memfd_create: %w", err)
	}
	return os.NewFile(uintptr(fd), name), nil
}
