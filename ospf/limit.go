package ospf

import (
	"errors"
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	// defaultLSALimit holds in a VRF. It comes to some tens of megabytes.
	defaultLSALimit = 50_000
	// lsaUnit makes a large LSA count as several.
	lsaUnit = 256
	// strayLimit bounds the unwanted LSAs that neighbours send in this router's
	// name. After a restart those are all that it had announced, so it is raised.
	strayLimit, restartStrayLimit = 100_000, 1_000_000
)

// A budget bounds what neighbours can make an instance store.
type budget struct {
	foreign int // the weight of other routers' LSAs
	strays  int // and of the origins that only flush
	warned  bool

	overflows uint64
	exceeded  int // the limit that has shut the instance, or zero
	shut      *loop.Timer
	retry     *loop.Timer
}

func weight(l wire.LSA) int { return 1 + len(l.Bytes)/lsaUnit }

// lsaLimit is zero if there is none.
func (in *instance) lsaLimit() int {
	switch {
	case in.LSALimit.Max != nil:
		return int(*in.LSALimit.Max)
	case in.key.VRF != nsm.Global:
		return defaultLSALimit
	}
	return 0
}

func (in *instance) strayLimit() int {
	if in.recovery != nil {
		return restartStrayLimit
	}
	return strayLimit
}

// charge is called with 1 for an LSA that is installed, and -1 for one that is removed.
func (in *instance) charge(l *lsa, sign int) {
	if l.Key().Router != in.id {
		in.budget.foreign += sign * weight(l.LSA)
	}
}

func (o *origin) setStray(weight int) {
	o.db.in.budget.strays += weight - o.stray
	o.stray = weight
}

// afford says why there is no room for an LSA in place of have, which may be nil.
func (db *database) afford(l wire.LSA, have *lsa) error {
	in, key, more := db.in, l.Key(), weight(l)
	limit := in.lsaLimit()
	if have != nil {
		more -= weight(have.LSA)
	}
	if limit == 0 || more <= 0 {
		return nil
	}
	if o := db.origins[key]; in.selfOriginated(key) && (o == nil || !o.content.Valid()) && in.budget.strays+more > in.strayLimit() {
		return errors.New("too many LSAs in this router's name that it did not issue")
	}
	if key.Router == in.id {
		return nil
	}
	if in.budget.foreign+more > limit && !in.LSALimit.WarningOnly {
		in.overflow()
		return fmt.Errorf("the limit of %d LSAs is reached", limit)
	}
	in.reviewWarning(more)
	return nil
}

// affordRequests bounds a request list, which grows before any LSA is stored.
func (n *neighbor) affordRequests() bool {
	in := n.iface.in
	own := len(n.iface.area.db.origins) + len(in.external.origins)
	if limit := in.lsaLimit(); limit > 0 && !in.LSALimit.WarningOnly && len(n.requests) > limit+own+in.strayLimit() {
		in.overflow()
		return false
	}
	return true
}

func (in *instance) warningLevel() int { return in.lsaLimit() * int(in.LSALimit.Warning) / 100 }

func (in *instance) reviewWarning(more int) {
	b, level := &in.budget, in.warningLevel()
	switch count := b.foreign + more; {
	case level == 0 || count < level*9/10:
		b.warned = false
	case count >= level && !b.warned:
		b.warned = true
		in.log.Warn("nearing the LSA limit", "lsas", count, "limit", in.lsaLimit())
	}
}

// reviewLimit follows the configuration.
func (in *instance) reviewLimit() {
	switch limit := in.lsaLimit(); {
	case in.LSALimit.WarningOnly, in.budget.exceeded != 0 && in.budget.exceeded != limit:
		in.reopen()
	case limit > 0 && in.budget.foreign > limit:
		in.overflow()
	}
	in.reviewWarning(0)
}

// overflow shuts the instance for a while. Keeping only some of the LSAs would
// leave its database unlike its neighbours', and routes could loop.
func (in *instance) overflow() {
	b := &in.budget
	if b.exceeded != 0 {
		return
	}
	b.exceeded = in.lsaLimit()
	b.overflows++
	in.log.Error("LSA limit exceeded", "limit", b.exceeded, "retry", in.LSALimit.Retry.Std())
	b.shut.Reset(0)
	b.retry.Reset(in.LSALimit.Retry.Std())
}

func (in *instance) shut() {
	in.refreshInterfaces()
	for _, db := range in.databases() {
		db.forgetForeign()
	}
	in.scheduleSPF()
}

func (in *instance) reopen() {
	b := &in.budget
	if b.exceeded == 0 {
		return
	}
	if b.shut.Running() {
		b.shut.Stop()
		in.shut()
	}
	b.retry.Stop()
	b.exceeded, b.warned = 0, false
	in.log.Info("trying again after the LSA limit")
	in.refreshInterfaces()
}

// whyShut returns "" unless the instance is shut.
func (in *instance) whyShut() string {
	if in.budget.exceeded == 0 {
		return ""
	}
	return fmt.Sprintf("its neighbors sent more than %d LSAs; mend that or raise lsa-limit", in.budget.exceeded)
}

func (in *instance) limitReason() string {
	switch level := in.warningLevel(); {
	case in.budget.exceeded != 0:
		return fmt.Sprintf("%s; the next try is in %s", in.whyShut(), in.budget.retry.Remaining().Round(time.Second))
	case level > 0 && in.budget.foreign >= level:
		return fmt.Sprintf("it has %d of at most %d LSAs", in.budget.foreign, in.lsaLimit())
	}
	return ""
}
