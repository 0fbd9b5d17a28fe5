# The provider edge at site 1 of the demo:  ce1 - pe1 - p - pe2 - ce2
hostname: pe1
router-id: 10.0.0.1              # also the LDP transport address and the source of iBGP

interfaces:                      # the provider's side
  lo: {addresses: [10.0.0.1/32]}
  core0: {addresses: [10.1.1.1/30], mtu: 1600}   # room for labels on 1500-byte packets

ospf:
  core:
    areas:
      0.0.0.0:
        interfaces:
          lo: {passive: true}
          core0: {network: point-to-point, hello-interval: 1s, dead-interval: 20s}

ldp:
  interfaces:
    core0: {}

bgp:
  as: 65000
  neighbors:
    10.0.0.2: {remote-as: 65000, families: [vpnv4]}

vrfs:
  acme:
    rd: "65000:11"
    import-targets: ["65000:1"]
    export-targets: ["65000:1"]
    interfaces:
      ce0: {addresses: [192.168.1.1/24]}
    ospf:
      site:
        router-id: 192.168.1.1
        domain-ids: ["0005:000000010200"]   # equal on both PEs, so the far site is inter-area
        areas:
          0.0.0.0:
            interfaces:
              ce0: {network: point-to-point, hello-interval: 1s, dead-interval: 20s}

pseudowires:
  acme-line:
    interface: ac0               # the whole port
    peers:
      - {address: 10.0.0.2, pw-id: 100}
      - {address: 10.0.0.3, pw-id: 100, role: secondary}
