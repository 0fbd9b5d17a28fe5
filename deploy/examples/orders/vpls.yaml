# One Ethernet LAN across four sites.
name: initech-lan
labels: {order: SO-1044}

routers:                           # paths start from this file's directory
  pe1: {url: "https://10.0.0.1:8443", token-file: pe1.token, ca: pe1.pem}
  pe2: {url: "https://10.0.0.2:8443", token-file: pe2.token, ca: pe2.pem}
  pe3: {url: "https://10.0.0.3:8443", token-file: pe3.token, ca: pe3.pem}

l2vpn:
  pw-id: 1044
  sites:
    a: {router: pe1, port: trunk0, vlan: 44}
    b: {router: pe2, port: trunk0, vlan: 44}
    c: {router: pe3, port: ac2}
    d: {router: pe3, port: ac3}
