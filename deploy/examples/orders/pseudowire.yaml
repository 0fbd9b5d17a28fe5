# An Ethernet line, with a backup for its far end.
name: initech-line
labels: {order: SO-1043}

routers:                           # paths start from this file's directory
  pe1: {url: "https://10.0.0.1:8443", token-file: pe1.token, ca: pe1.pem}
  pe2: {url: "https://10.0.0.2:8443", token-file: pe2.token, ca: pe2.pem}
  pe3: {url: "https://10.0.0.3:8443", token-file: pe3.token, ca: pe3.pem}

l2vpn:
  pw-id: 1043
  revertive: true
  revert-delay: 30s
  sites:
    office: {router: pe1, port: ac1}
    centre: {router: pe2, port: ac1}
    reserve: {router: pe3, port: ac1, backup-for: centre}
