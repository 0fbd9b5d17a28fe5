# An L3VPN in which the shops reach the head office, and not each other.
name: shops
labels: {order: SO-1042}

routers:                           # paths start from this file's directory
  pe1: {url: "https://10.0.0.1:8443", token-file: pe1.token, ca: pe1.pem}
  pe2: {url: "https://10.0.0.2:8443", token-file: pe2.token, ca: pe2.pem}
  pe3: {url: "https://10.0.0.3:8443", token-file: pe3.token, ca: pe3.pem}

l3vpn:
  topology: hub-and-spoke
  route-target: "65000:42"         # on the hub's routes
  spoke-target: "65000:43"
  sites:
    office:
      hub: true
      router: pe1
      port: ce2
      address: 192.168.0.1/30
      static-routes: {172.16.0.0/24: 192.168.0.2}
    east: {router: pe2, port: trunk0, vlan: 421, address: 192.168.1.1/24}
    west: {router: pe2, port: trunk0, vlan: 422, address: 192.168.2.1/24}
