package lab

import (
	"os"
	"strings"
)

type bird struct{}

func (bird) start(n *Node) error {
	config := n.path("bird.conf")
	if err := os.WriteFile(config, []byte(n.spec.config+"\nlog stderr all;\n"), 0o600); err != nil {
		return err
	}
	return n.spawn(n.Birdc("show status").Has("Daemon is up"), "bird", "-f", "-c", config, "-s", n.path("bird.ctl"))
}

func (bird) state(n *Node) []Query {
	queries := []Query{n.Birdc("show protocols"), n.Birdc("show route")}
	if strings.Contains(n.spec.config, "protocol ospf") {
		queries = append(queries, n.Birdc("show ospf neighbors"), n.Birdc("show ospf lsadb"))
	}
	if strings.Contains(n.spec.config, "protocol bfd") {
		queries = append(queries, n.Birdc("show bfd sessions"))
	}
	return queries
}

// Birdc is a BIRD node's answer to a command such as "show ospf neighbors".
func (n *Node) Birdc(command string) Query {
	return n.query(command, n.Exec("birdc", "-s", n.path("bird.ctl"), command).read)
}
