package guest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
)

// envKernel names the Debian meta-package to boot in place of the default.
const (
	envKernel     = "SELVEDGE_LAB_KERNEL"
	defaultKernel = "linux-image-amd64"
)

// kernel is an unpacked Debian kernel package, with busybox-static unpacked
// over it: installing that would displace the host's own busybox.
type kernel struct {
	root    string
	release string
}

func (k kernel) image() string   { return filepath.Join(k.root, "boot", "vmlinuz-"+k.release) }
func (k kernel) modules() string { return filepath.Join(k.root, "lib", "modules") }
func (k kernel) busybox() string { return filepath.Join(k.root, "bin", "busybox") }

var fetching sync.Mutex

// fetchKernel returns the kernel from the user's cache, where it puts it first
// if need be. Nothing is installed on the host.
func fetchKernel(ctx context.Context, progress io.Writer) (kernel, error) {
	fetching.Lock()
	defer fetching.Unlock()
	meta := os.Getenv(envKernel)
	if meta == "" {
		meta = defaultKernel
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return kernel{}, err
	}
	root := filepath.Join(cache, "selvedge", meta)
	if k, err := openKernel(root); err == nil {
		return k, nil
	}
	fmt.Fprintf(progress, "fetching %s into %s, once\n", meta, root)
	if err := os.MkdirAll(filepath.Dir(root), 0o755); err != nil {
		return kernel{}, err
	}
	// The kernel appears whole or not at all, also to runs that overlap.
	draft, err := os.MkdirTemp(filepath.Dir(root), "download")
	if err != nil {
		return kernel{}, err
	}
	defer os.RemoveAll(draft)
	unpacked, err := download(ctx, meta, draft)
	if err != nil {
		return kernel{}, err
	}
	if err := os.Rename(unpacked.root, root); err != nil && !errors.Is(err, os.ErrExist) {
		return kernel{}, err
	}
	return openKernel(root)
}

func openKernel(root string) (kernel, error) {
	images, err := filepath.Glob(filepath.Join(root, "boot", "vmlinuz-*"))
	if err != nil || len(images) != 1 {
		return kernel{}, fmt.Errorf("%s does not hold one kernel; remove it", root)
	}
	return kernel{root, strings.TrimPrefix(filepath.Base(images[0]), "vmlinuz-")}, nil
}

var imageDependency = regexp.MustCompile(`Depends: (linux-image-\S+)`)

func download(ctx context.Context, meta, dir string) (kernel, error) {
	depends, err := output(ctx, dir, "apt-cache", "depends", meta)
	image := imageDependency.FindStringSubmatch(depends)
	if err != nil || image == nil {
		return kernel{}, errors.Join(fmt.Errorf("apt knows no kernel behind %s; run apt-get update", meta), err)
	}
	if _, err := output(ctx, dir, "apt-get", "download", image[1], "busybox-static"); err != nil {
		return kernel{}, fmt.Errorf("%w\nthe package lists may be old; run apt-get update", err)
	}
	if _, err := output(ctx, dir, "sh", "-c", `for deb in *.deb; do dpkg-deb --extract "$deb" root || exit; done`); err != nil {
		return kernel{}, err
	}
	k, err := openKernel(filepath.Join(dir, "root"))
	if err != nil {
		return kernel{}, err
	}
	// Debian 13 ships under /usr what Debian 12 ships at the top.
	for _, top := range []string{"lib", "bin"} {
		if err := os.Symlink("usr/"+top, filepath.Join(k.root, top)); err != nil && !errors.Is(err, os.ErrExist) {
			return kernel{}, err
		}
	}
	_, err = output(ctx, dir, "depmod", "--basedir", k.root, k.release)
	return k, err
}

func output(ctx context.Context, dir, program string, args ...string) (string, error) {
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stderr, cmd.Env = dir, &complaints, append(os.Environ(), "LC_ALL=C")
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &complaints)
	}
	return string(out), nil
}
