# An L3VPN in which every site reaches every other.
name: globex
description: Globex, three offices
labels: {order: SO-1041}

routers:                           # paths start from this file's directory
  pe1: {url: "https://10.0.0.1:8443", token-file: pe1.token, ca: pe1.pem}
  pe2: {url: "https://10.0.0.2:8443", token-file: pe2.token, ca: pe2.pem}
  pe3: {url: "https://10.0.0.3:8443", token-file: pe3.token, ca: pe3.pem}

l3vpn:
  route-target: "65000:41"
  sites:
    north:
      router: pe1
      port: ce1
      address: 192.168.1.1/30
      ospf: {area: 0, network: point-to-point}
    depot:
      router: pe1
      port: trunk0
      vlan: 41
      address: 192.168.2.1/30
      static-routes: {172.16.2.0/24: 192.168.2.2}
    south:
      router: pe2
      port: ce1
      address: 192.168.3.1/30
      ospf: {area: 0, network: point-to-point}
