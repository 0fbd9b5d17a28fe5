package ospf

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const withMD5 = p2p + "authentication: {md5-keys: {1: sixteen-byte-key}}"

func TestAuthentication(t *testing.T) {
	for _, c := range []struct{ name, local, remote, reason string }{
		{"password", "password: sesame88", "password: sesame88", ""},
		{"MD5", "md5-keys: {0: sesame}", "md5-keys: {0: sesame}", ""},
		{"wrong password", "password: sesame88", "password: sesame8", "the password is wrong"},
		{"wrong key", "md5-keys: {1: sesame}", "md5-keys: {1: other}", "the digest does not match MD5 key 1"},
		{"wrong key ID", "md5-keys: {1: sesame}", "md5-keys: {2: sesame}", "MD5 key 2 is not configured"},
		{"other kind", "md5-keys: {1: sesame}", "password: sesame", "authentication mismatch: local MD5, received password"},
		{"none there", "password: sesame", "", "authentication mismatch: local password, received none"},
		{"none here", "", "md5-keys: {1: sesame}", "authentication mismatch: local none, received MD5"},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, func(n *network) {
				a, b := n.router(), n.router()
				link := n.link(0, p2p, a, b)
				for i, keys := range []string{c.local, c.remote} {
					if keys != "" {
						link.ends[i].keys += "authentication: {" + keys + "}"
					}
				}
				n.run(settle)
				if row := a.on(link); c.reason == "" {
					n.wantFull(a, b)
					equal(n.t, "failures", row.AuthFailures, 0)
				} else {
					a.wantNeighbor(b, "")
					equal(n.t, "failures", row.AuthFailures, row.Received)
					contains(n.t, "reason", row.Reason, c.reason)
				}
				equal(n.t, "secret in the log", strings.Contains(n.log.String(), "sesame"), false)
			})
		})
	}
}

func TestKeyRolloverLosesNoPacket(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p+"authentication: {md5-keys: {1: old}}", a, b)
		n.run(settle)
		for _, keys := range []string{"{1: old, 2: new}, send-key: 1", "{1: old, 2: new}, send-key: 2", "{2: new}"} {
			for _, e := range link.ends {
				e.keys = p2p + "authentication: {md5-keys: " + keys + "}"
				n.run(settle)
			}
		}
		equal(n.t, "failures", a.on(link).AuthFailures+b.on(link).AuthFailures, 0)
		equal(n.t, "seconds in Full", a.neighbor(b).Since >= 419, true)
		hellos := link.sent(a, wire.TypeHello)
		equal(n.t, "key in use", hellos[len(hellos)-1].Auth.KeyID, 2)
	})
}

// Some routers repeat a sequence number, and some add link-local signalling
// after the digest. Only a number that falls is a replay.
func TestOnlyAFallingSequenceNumberIsRefused(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, withMD5, a, b)
		n.run(settle + time.Second)
		hellos := link.sent(b, wire.TypeHello)
		latest, key := hellos[len(hellos)-1].Packet, md5Key("sixteen-byte-key")
		signalling := []byte{0, 0, 0, 3, 0, 1, 0, 4, 0, 0, 0, 1}
		received := a.on(link).Received
		link.inject(a, link.at(b).address(), append(latest.Encode(key), signalling...))
		n.run(time.Second)
		row := a.on(link)
		equal(n.t, "received", row.Received, received+1)
		equal(n.t, "reason", row.Reason, "")

		latest.Auth.Sequence--
		link.inject(a, link.at(b).address(), latest.Encode(key))
		n.run(time.Second)
		equal(n.t, "failures", a.on(link).AuthFailures, 1)
		contains(n.t, "reason", a.on(link).Reason, "a replay")
	})
}

func TestSequenceNumberSurvivesARestart(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, withMD5, a, b)
		b.redistributeMany(2000) // far more packets than seconds
		n.run(2 * time.Second)
		b.crash()
		b.start()
		n.run(2 * time.Second)
		n.wantFull(a, b)
		equal(n.t, "failures", a.on(link).AuthFailures, 0)
		var numbers []uint32
		for _, f := range link.sent(b, wire.TypeHello) {
			numbers = append(numbers, f.Auth.Sequence)
		}
		if !slices.IsSorted(numbers) || numbers[0] == numbers[len(numbers)-1] {
			n.t.Errorf("sequence numbers %v do not rise", numbers)
		}
	})
}

// The previous run's clock was a year ahead, or its note is damaged.
func TestSequenceNumberSurvivesTheClockSteppingBack(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, withMD5, a, b)
		b.module.sequence.last = uint32(time.Now().AddDate(1, 0, 0).Unix())
		for range 3 {
			n.run(5 * time.Hour)
			before := link.sent(b, wire.TypeHello)
			first, last := before[0].Auth.Sequence, before[len(before)-1].Auth.Sequence
			equal(n.t, "rising while the clock is behind", last > first, true)
			b.kill()
			b.revive()
			n.run(time.Second)
			equal(n.t, "fallen", link.sent(b, wire.TypeHello)[0].Auth.Sequence < last, false)
		}
		equal(n.t, "failures", a.on(link).AuthFailures, 0)
		for _, damaged := range []string{"", "-1", "soon", "4294967295"} {
			b.bus.Restart.Notes.Set(sequenceNote, damaged)
			equal(n.t, "after the note "+damaged, newAuthSequence(&b.bus.Restart).next(), uint32(time.Now().Unix()))
		}
	})
}
