// The tc programs. A frame is made bare where it comes in, and forward sends it
// out by the other end of its connection.
//
// A frame from a circuit may be many in one (GSO, GRO), or lack its checksum,
// and no NIC finishes those under a pseudowire's headers. So it first crosses
// the funnel, a veth pair without offloads, where the kernel does.

#include "wire.h"

// In the funnel, a frame's mark has its end's ID and above that its priority.
// While one release takes over from another, each reads the other's marks.
#define ID_BITS 24

// The index of the link that leads into the funnel.
volatile __u32 funnel;

// IEEE 802.1Q reserves the addresses 01:80:c2:00:00:0x.
#define PAUSE 1
#define SLOW_PROTOCOLS 2

// stays_on_link is true of PAUSE frames (RFC 4448 §4.4.5), and of LACP on its way
// to a bridge, which would hand it to this machine's stack.
static __always_inline bool stays_on_link(struct __sk_buff *skb, const struct end *to)
{
	__u8 d[ETH_ALEN];
	if (bpf_skb_load_bytes(skb, 0, d, sizeof d) || d[0] != 0x01 || d[1] != 0x80 || d[2] != 0xc2 || d[3] || d[4])
		return false;
	return d[5] == PAUSE || (d[5] == SLOW_PROTOCOLS && to->kind == BRIDGE_PORT);
}

static __always_inline enum reason tag_for_circuit(struct __sk_buff *skb, const struct end *to, __u8 priority)
{
	if ((to->inner && push_tag(skb, ETH_P_8021Q, to->inner, priority)) ||
	    (to->outer && push_tag(skb, to->dot1ad ? ETH_P_8021AD : ETH_P_8021Q, to->outer, priority)))
		return INTERNAL;
	return skb->len - ETH_HLEN > to->link_mtu ? OVERSIZED : PASSED;
}

// joined_to returns the end that one is joined to, if any, and gives its ID.
static __always_inline const struct end *joined_to(__u32 id, const struct end *from, __u32 *other)
{
	const struct connection *joined = bpf_map_lookup_elem(&connections, &from->connection);
	if (!joined || (joined->a != id && joined->b != id))
		return NULL;
	*other = joined->a == id ? joined->b : joined->a;
	const struct end *to = bpf_map_lookup_elem(&ends, other);
	return to && to->connection == from->connection ? to : NULL;
}

static __always_inline int forward(struct __sk_buff *skb, struct arrival arrival)
{
	const struct end *from = bpf_map_lookup_elem(&ends, &arrival.end);
	if (!from)
		return TC_ACT_SHOT;
	__u32 other;
	const struct end *to = joined_to(arrival.end, from, &other);
	if (!to)
		return drop(arrival.end, INACTIVE);
	// RFC 6073 §9.5.1: the associated channel goes on only in another control word.
	if (arrival.channel && !to->control_word)
		return drop(arrival.end, CONTROL_CHANNEL);
	if (stays_on_link(skb, to))
		return drop(arrival.end, LINK_LOCAL);

	__u32 headers = ETH_HLEN + (has_second_tag(skb) ? TAG_LEN : 0);
	if (skb->len > headers + from->mtu)
		return drop(arrival.end, OVERSIZED);
	if (skb->len > headers + to->mtu)
		return drop(other, OVERSIZED);
	__u32 bytes = skb->len + (skb->vlan_present ? TAG_LEN : 0);

	__u32 link = to->link;
	enum reason why;
	if (to->kind == WIRE) {
		// RFC 6073: a switching PE counts the label's TTL down.
		why = encapsulate(skb, to, &arrival, from->kind == WIRE ? arrival.ttl - 1 : MAX_TTL, &link);
	} else if (to->kind == BRIDGE_PORT) {
		// This tag carries the priority across the bridge, and hides the frame from
		// br_netfilter, which cannot be turned off for one bridge.
		why = push_tag(skb, ETH_P_8021AD, 0, arrival.priority) ? INTERNAL : PASSED;
	} else {
		why = tag_for_circuit(skb, to, arrival.priority);
	}
	if (why != PASSED)
		return drop(other, why);
	count_passed(arrival.end, other, bytes);
	skb->mark = 0;
	return bpf_redirect(link, 0);
}

// find_circuit returns the most exact match, and leaves its tags in key.
static __always_inline const __u32 *find_circuit(struct __sk_buff *skb, struct circuit *key)
{
	const __u32 *id;
	if (skb->vlan_present && (key->outer = skb->vlan_tci & VLAN_MASK)) {
		__be16 tag;
		if (has_second_tag(skb) && !bpf_skb_load_bytes(skb, ETH_HLEN, &tag, sizeof tag)) {
			key->inner = bpf_ntohs(tag) & VLAN_MASK;
			if ((id = bpf_map_lookup_elem(&circuits, key)))
				return id;
			key->inner = 0;
		}
		if ((id = bpf_map_lookup_elem(&circuits, key)))
			return id;
		key->outer = 0;
	}
	return bpf_map_lookup_elem(&circuits, key);
}

static __always_inline int from_access(struct __sk_buff *skb)
{
	struct circuit key = {.link = skb->ifindex};
	const __u32 *found = find_circuit(skb, &key);
	if (!found)
		return TC_ACT_UNSPEC;
	__u32 id = *found, priority = key.outer ? tag_priority(skb) : 0;
	if ((key.outer && bpf_skb_vlan_pop(skb)) || (key.inner && bpf_skb_vlan_pop(skb)))
		return drop(id, TRUNCATED);
	skb->mark = priority << ID_BITS | id;
	return bpf_redirect(funnel, 0);
}

static __always_inline bool linux_switches(__u32 label)
{
	__u32 word = label / 64;
	const __u64 *bits = bpf_map_lookup_elem(&kernel_labels, &word);
	return label < FIRST_UNRESERVED || (bits && *bits >> label % 64 & 1);
}

static __always_inline int from_core(struct __sk_buff *skb)
{
	__u32 offset = ETH_HLEN, entry, label;
#pragma unroll
	for (int i = 0; i < 3; i++) {
		if (!next_word(skb, &offset, &entry))
			return drop(0, TRUNCATED);
		label = entry >> LABEL_SHIFT;
		if ((label != IPV4_NULL && label != IPV6_NULL) || entry & BOTTOM)
			break;
	}
	const __u32 *id = bpf_map_lookup_elem(&labels, &label);
	if (!id) {
		if (!linux_switches(label))
			count_drop(0, UNKNOWN_LABEL);
		return TC_ACT_UNSPEC;
	}
	struct arrival arrival = {.end = *id, .priority = entry >> CLASS_SHIFT & 7, .ttl = entry};
	const struct end *wire = bpf_map_lookup_elem(&ends, id);
	if (!wire)
		return TC_ACT_SHOT;
	// RFC 5085 §5.1: these two are VCCV. Whoever answers it has had a copy from a tap.
	enum reason why = arrival.ttl <= 1 ? CONTROL_CHANNEL : skip_trailer(skb, wire, entry, &offset, &arrival.channel);
	__u32 other;
	if (arrival.channel && (wire->tagged || !joined_to(arrival.end, wire, &other)))
		why = CONTROL_CHANNEL;
	if (why == PASSED)
		why = decapsulate(skb, wire, offset, &arrival);
	return why == PASSED ? forward(skb, arrival) : drop(arrival.end, why);
}

SEC("tc")
int from_port(struct __sk_buff *skb)
{
	__u32 link = skb->ifindex;
	const struct port *port = bpf_map_lookup_elem(&ports, &link);
	if (!port)
		return TC_ACT_UNSPEC;
	if (port->access) {
		int verdict = from_access(skb);
		if (verdict != TC_ACT_UNSPEC)
			return verdict;
	}
	// A tagged frame comes again, untagged, on its VLAN's own link.
	if (port->core && skb->protocol == bpf_htons(ETH_P_MPLS_UC) && !skb->vlan_present && skb->pkt_type == PACKET_HOST)
		return from_core(skb);
	return TC_ACT_UNSPEC;
}

SEC("tc")
int from_funnel(struct __sk_buff *skb)
{
	__u32 mark = skb->mark;
	return forward(skb, (struct arrival){.end = mark % (1 << ID_BITS), .priority = mark >> ID_BITS & 7});
}

SEC("tc")
int from_bridge(struct __sk_buff *skb)
{
	struct circuit key = {.link = skb->ifindex};
	const __u32 *id = bpf_map_lookup_elem(&circuits, &key);
	if (!id || !skb->vlan_present)
		return TC_ACT_SHOT;
	struct arrival arrival = {.end = *id, .priority = tag_priority(skb)};
	return bpf_skb_vlan_pop(skb) ? drop(arrival.end, TRUNCATED) : forward(skb, arrival);
}

// silence drops what came in by no link, and so was made here.
SEC("tc")
int silence(struct __sk_buff *skb)
{
	return skb->ingress_ifindex ? TC_ACT_UNSPEC : TC_ACT_SHOT;
}

SEC("tc")
int discard(struct __sk_buff *skb)
{
	return TC_ACT_SHOT;
}
