package lab

import (
	"encoding/binary"
	"encoding/json"
	"io"

	"github.com/hashicorp/yamux"
)

// A line joins a [Remote] to the network that it drives. It is one byte stream,
// such as a guest's virtio port, that carries many calls. Each is a request and
// a reply, and after a dial the bytes of the connection. Only the remote calls:
// it takes no call from the other end.

type verb string

const (
	verbNodes  verb = "nodes"
	verbReport verb = "report"
	verbExec   verb = "exec"
	verbDial   verb = "dial"
	verbStop   verb = "stop"
	verbStart  verb = "start"
)

type request struct {
	Verb verb
	Node string
	Args []string
}

type reply struct {
	Text  string
	Error string
	Nodes []nodeInfo
}

type nodeInfo struct{ Name, Dir, Listen string }

// lineConfig has no timers of its own, as a guest is silent while it boots. The
// line ends when either process does.
func lineConfig() *yamux.Config {
	config := yamux.DefaultConfig()
	config.EnableKeepAlive, config.StreamOpenTimeout, config.ConnectionWriteTimeout = false, 0, guestTime
	config.LogOutput = io.Discard
	return config
}

// writeMessage puts the length first, so that the reader takes no byte of what follows.
func writeMessage[M request | reply](w io.Writer, message M) error {
	text, err := json.Marshal(message)
	if err != nil {
		return err
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(text))), text...))
	return err
}

func readMessage[M request | reply](r io.Reader) (message M, err error) {
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return message, err
	}
	text, err := io.ReadAll(io.LimitReader(r, int64(size)))
	if err != nil {
		return message, err
	}
	err = json.Unmarshal(text, &message)
	return message, err
}
