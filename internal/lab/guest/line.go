package guest

import (
	"errors"
	"os"
	"path/filepath"
)

// lineArgs expects [Job.Line] as file 5.
var lineArgs = []string{
	"-chardev", "socket,id=line,fd=5",
	"-device", "virtio-serial-pci,max_ports=2", "-device", "virtserialport,chardev=line,name=line",
}

// OpenLine, in a guest, opens the other end of [Job.Line].
func OpenLine() (*os.File, error) {
	ports, err := filepath.Glob("/dev/vport*p1")
	if err != nil || len(ports) != 1 {
		return nil, errors.New("this is not a guest with a line to its host")
	}
	return os.OpenFile(ports[0], os.O_RDWR, 0)
}
