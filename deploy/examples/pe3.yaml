# The provider edge of the demo that has the pseudowire's secondary, and no VRF
hostname: pe3
router-id: 10.0.0.3              # also the LDP transport address

interfaces:                      # the provider's side
  lo: {addresses: [10.0.0.3/32]}
  core0: {addresses: [10.1.3.1/30], mtu: 1600}   # room for labels on 1500-byte packets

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

pseudowires:
  acme-line:
    interface: ac0
    peers:
      - {address: 10.0.0.1, pw-id: 100}
