package order

import (
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

const maxFileSize = 16 << 20

// An Order is one VPN, and the routers that have or had a part of it.
type Order struct {
	Name string `json:"name" required:"true"`
	model.Notes
	Routers map[string]Router `json:"routers" required:"true"`
	L3VPN   *L3VPN            `json:"l3vpn"`
	L2VPN   *L2VPN            `json:"l2vpn"`

	dir string // what the paths in the file start from
}

// A Router says how to call one.
type Router struct {
	URL         string `json:"url"`
	TokenFile   string `json:"token-file"`
	CA          string `json:"ca"`
	Fingerprint string `json:"fingerprint"`
	Socket      string `json:"socket"`
}

const hubAndSpoke = "hub-and-spoke"

// An L3VPN joins sites by routing.
type L3VPN struct {
	Topology    string                `json:"topology" default:"full-mesh" enum:"full-mesh,hub-and-spoke"`
	RouteTarget vpn.RouteTarget       `json:"route-target" required:"true"`
	SpokeTarget *vpn.RouteTarget      `json:"spoke-target"`
	Sites       map[string]RoutedSite `json:"sites" required:"true"`
}

// An Attachment is where a site plugs in.
type Attachment struct {
	Router string `json:"router" required:"true"`
	Port   string `json:"port" required:"true"`
	VLAN   uint16 `json:"vlan" minimum:"1" maximum:"4094"`
}

// A RoutedSite is one circuit of an L3VPN.
type RoutedSite struct {
	Attachment
	Interface    string                      `json:"interface"`
	Address      netip.Prefix                `json:"address" required:"true"`
	MTU          uint16                      `json:"mtu" minimum:"576"`
	Hub          bool                        `json:"hub"`
	StaticRoutes map[netip.Prefix]netip.Addr `json:"static-routes"`
	OSPF         *SiteOSPF                   `json:"ospf"`
}

// SiteOSPF is OSPF on a site's circuit.
type SiteOSPF struct {
	Area Area `json:"area"`
	ospf.InterfaceConfig
}

// An Area is an OSPF area's number.
type Area uint32

// UnmarshalText reads 1 or 0.0.0.1.
func (a *Area) UnmarshalText(text []byte) error {
	if address, err := netip.ParseAddr(string(text)); err == nil && address.Is4() {
		*a = 0
		for _, b := range address.As4() {
			*a = *a<<8 | Area(b)
		}
		return nil
	}
	n, err := strconv.ParseUint(string(text), 10, 32)
	if err != nil || strconv.FormatUint(n, 10) != string(text) {
		return fmt.Errorf("%q is not an area ID; write one such as 0.0.0.1 or 1", text)
	}
	*a = Area(n)
	return nil
}

// An L2VPN joins sites by Ethernet.
type L2VPN struct {
	ID uint32 `json:"pw-id" required:"true" minimum:"1"`
	pseudowire.WireConfig
	Revertive   bool                   `json:"revertive"`
	RevertDelay config.Duration        `json:"revert-delay" maximum:"3600s"`
	Sites       map[string]BridgedSite `json:"sites" required:"true"`
}

// A BridgedSite is one circuit of an L2VPN.
type BridgedSite struct {
	Attachment
	InnerVLAN uint16 `json:"inner-vlan" minimum:"1" maximum:"4094"`
	Dot1AD    bool   `json:"dot1ad"`
	BackupFor string `json:"backup-for"`
}

// Load reads and checks an order's file.
func Load(path string) (*Order, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB; name an order", path, maxFileSize>>20)
	}
	return parse(path, data)
}

func parse(path string, data []byte) (*Order, error) {
	o, problems := config.Decode[Order](path, data)
	if problems.Err() == nil {
		o.validate(problems)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	o.dir = filepath.Dir(path)
	return &o, nil
}

// Connect returns a client for each router, without calling any.
func (o *Order) Connect() (map[string]Caller, error) {
	place := func(path string) string {
		if path == "" || filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(o.dir, path)
	}
	callers := map[string]Caller{}
	for _, name := range sorted(o.Routers) {
		r := o.Routers[name]
		target := client.Target{Socket: place(r.Socket), URL: r.URL, CA: place(r.CA), Fingerprint: r.Fingerprint}
		var err error
		if r.TokenFile != "" {
			target.Token, err = client.ReadToken(place(r.TokenFile))
		}
		if err == nil {
			callers[name], err = client.New(target)
		}
		if err != nil {
			return nil, fmt.Errorf("routers.%s: %w", name, err)
		}
	}
	return callers, nil
}

func sorted[V any](byName map[string]V) []string { return slices.Sorted(maps.Keys(byName)) }
