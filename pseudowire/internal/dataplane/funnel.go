package dataplane

import (
	"errors"
	"fmt"
	"strings"

	"github.com/safchain/ethtool"
)

const funnelIn, funnelOut = "sl2-in", "sl2-out"

// A funnel is the pair in which the kernel segments and checksums frames. They
// go in at its near end.
type funnel struct {
	veth
	complete bool
}

func (p *plane) checkFunnel() error {
	if !p.funnel.complete {
		return nil
	}
	return p.keepFunnel()
}

func (p *plane) keepFunnel() error {
	p.funnel.complete = false
	in, out, err := p.kernel.keepVeth(&p.funnel.veth, funnelIn, funnelOut)
	if err != nil {
		return err
	}
	if err := p.kernel.stopOffloads(in.Name); err != nil {
		return fmt.Errorf("cannot turn off the offloads of %s: %w", in.Name, err)
	}
	err = p.objects.Funnel.Set(uint32(in.Index))
	if !p.aside {
		err = errors.Join(err, p.kernel.keepUp(out, p.fromFunnel, p.discard), p.kernel.keepUp(in, p.discard, p.silence))
	}
	if err == nil && !p.aside {
		err = p.kernel.awaitPair(in, out)
	}
	p.funnel.complete = err == nil
	return err
}

func (k *kernel) stopOffloads(name string) error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	features, err := tool.Features(name)
	if err != nil {
		return err
	}
	off := map[string]bool{}
	for feature, on := range features {
		if on && (strings.HasPrefix(feature, "tx-checksum") || strings.HasPrefix(feature, "tx-gso") || strings.HasSuffix(feature, "-segmentation")) {
			off[feature] = false
		}
	}
	if len(off) == 0 {
		return nil
	}
	k.did("turned off the offloads of %s", name)
	return tool.Change(name, off)
}
