package ipsec

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// owner is the request ID that marks an association as this program's.
const owner = 0x53454c56

// A place is how Linux finds an association.
type place struct {
	to       netip.Addr
	protocol netlink.Proto
	spi      uint32
}

// A Database is the associations of one network namespace. The zero value is ready for use.
type Database struct {
	mu      sync.Mutex
	entries map[place]*entry
}

type entry struct {
	keys  Keys
	users int
}

func (db *Database) acquire(at place, keys Keys) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if e := db.entries[at]; e != nil {
		if e.keys != keys {
			return fmt.Errorf("another link uses SPI %d with other keys; choose another SPI", at.spi)
		}
		e.users++
		return nil
	}
	state := at.state()
	state.Auth = keyed(keys.Algorithm, keys.Key)
	if at.protocol == netlink.XFRM_PROTO_ESP {
		state.Crypt = keyed(keys.Encryption, keys.EncryptionKey)
	}
	switch err := netlink.XfrmStateAdd(state); {
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("another program has an IPsec association with SPI %d; choose another SPI", at.spi)
	case errors.Is(err, unix.EPROTONOSUPPORT):
		return fmt.Errorf("the kernel lacks the module %s6", at.protocol)
	case err != nil:
		return fmt.Errorf("adding the IPsec association with SPI %d: %w", at.spi, err)
	}
	db.entries[at] = &entry{keys: keys, users: 1}
	return nil
}

func (db *Database) release(at place) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.entries[at].users--; db.entries[at].users > 0 {
		return nil
	}
	delete(db.entries, at)
	if err := netlink.XfrmStateDel(at.state()); err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("removing the IPsec association with SPI %d: %w", at.spi, err)
	}
	return nil
}

// open removes, once, what an earlier run left: its sockets went with it. That
// also has Linux load xfrm_user, without which no socket takes a policy.
func (db *Database) open() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.entries != nil {
		return nil
	}
	states, err := netlink.XfrmStateList(netlink.FAMILY_V6)
	for _, state := range states {
		if state.Reqid == owner && state.Spi != 0 {
			err = errors.Join(err, netlink.XfrmStateDel(&state))
		}
	}
	if err != nil {
		return fmt.Errorf("reading the kernel's IPsec associations, which needs the module xfrm_user: %w", err)
	}
	db.entries = map[place]*entry{}
	return nil
}

func (at place) state() *netlink.XfrmState {
	return &netlink.XfrmState{
		Src: net.IPv6unspecified, Dst: at.to.AsSlice(), Proto: at.protocol, Spi: int(at.spi),
		Mode: netlink.XFRM_MODE_TRANSPORT, Reqid: owner,
	}
}

func keyed(name string, key config.Secret) *netlink.XfrmStateAlgo {
	raw, _ := hex.DecodeString(string(key)) // It has been validated.
	return &netlink.XfrmStateAlgo{Name: algorithms[name].name, Key: raw, TruncateLen: algorithms[name].icvBits}
}
