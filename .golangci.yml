version: "2"

run:
  timeout: 30m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    gocognit:
      min-complexity: 35
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        # Modules meet on the bus; only pe knows them all.
        ospf:
          files: ["**/ospf/**"]
          deny: [&ldp {pkg: github.com/selvedge-pe/selvedge/ldp, desc: use the bus},
                 &bgpvpn {pkg: github.com/selvedge-pe/selvedge/bgpvpn, desc: use the bus},
                 &vrf {pkg: github.com/selvedge-pe/selvedge/vrf, desc: use the bus},
                 &pseudowire {pkg: github.com/selvedge-pe/selvedge/pseudowire, desc: use the bus},
                 &kernel {pkg: github.com/selvedge-pe/selvedge/internal/kernel, desc: use the bus},
                 &bfd {pkg: github.com/selvedge-pe/selvedge/internal/bfd, desc: use the bus},
                 &oam {pkg: github.com/selvedge-pe/selvedge/internal/oam, desc: use the bus},
                 &pe {pkg: github.com/selvedge-pe/selvedge/pe, desc: pe assembles the modules}]
        ldp:
          files: ["**/ldp/**"]
          deny: [&ospf {pkg: github.com/selvedge-pe/selvedge/ospf, desc: use the bus}, *bgpvpn, *vrf, *pseudowire, *kernel, *bfd, *oam, *pe]
        bgpvpn:
          files: ["**/bgpvpn/**"]
          deny: [*ospf, *ldp, *vrf, *pseudowire, *kernel, *bfd, *oam, *pe]
        vrf:
          files: ["**/vrf/**"]
          deny: [*ospf, *ldp, *bgpvpn, *pseudowire, *kernel, *bfd, *oam, *pe]
        pseudowire:
          files: ["**/pseudowire/**"]
          deny: [*ospf, *ldp, *bgpvpn, *vrf, *kernel, *bfd, *oam, *pe]
        bfd:
          files: ["**/internal/bfd/**"]
          deny: [*ospf, *ldp, *bgpvpn, *vrf, *pseudowire, *kernel, *oam, *pe]
        oam:
          # It reads the kernel's label routes, to say what would really happen to a packet.
          files: ["**/internal/oam/**"]
          list-mode: lax
          allow: [github.com/selvedge-pe/selvedge/internal/kernel/rtnl]
          deny: [*ospf, *ldp, *bgpvpn, *vrf, *pseudowire, *kernel, *bfd, *pe]
        foundation:
          files: ["**/internal/nsm/**", "**/internal/kernel/**", "**/internal/linkstate/**", "**/internal/config/**"]
          deny: [*ospf, *ldp, *bgpvpn, *vrf, *pseudowire, *bfd, *oam, *pe]
  exclusions:
    presets: [comments, std-error-handling]

formatters:
  enable: [gofmt, goimports]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
