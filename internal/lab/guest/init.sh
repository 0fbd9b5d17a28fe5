#!/busybox sh
# The guest's first process. /settings gives the variables, and the job as "$@".
set -e
. /settings
/busybox mkdir -p /bin /lower /memory /guest
/busybox --install -s /bin
export PATH=/bin

for module in $boot_modules; do insmod "/$module"; done
mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /lower
mount -t tmpfs memory /memory
mkdir /memory/changes /memory/work
mount -t overlay -o lowerdir=/lower,upperdir=/memory/changes,workdir=/memory/work root /guest

cd /guest
mkdir -p usr/lib/modules
mount -o bind "/lower$module_tree" usr/lib/modules
mount -t devtmpfs dev dev
mount -t proc proc proc
mount -t sysfs sys sys
mount -t tmpfs run run
ln -s /proc/self/fd dev/fd
cp /busybox run/busybox
stty $terminal

# The kernel runs modprobe in this process's root, so a chroot would not do.
# A session of its own gives the job the console as its controlling terminal.
exec switch_root . /run/busybox sh -c '
	/run/busybox setsid -c "$@" <>/dev/ttyS0 >&0 2>&0
	echo $? >/dev/ttyS1
	/run/busybox stty onlcr # Waits until the console has drained.
	echo 0 >/proc/sys/kernel/printk
	/run/busybox poweroff -f' job "$@"
