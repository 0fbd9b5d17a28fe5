// The encapsulation of RFC 4448: labels, flow label, control word and tag.
#pragma once

#include "frame.h"

#define ENTRY_LEN 4
#define LABEL_SHIFT 12
#define CLASS_SHIFT 9
#define BOTTOM 0x100
#define MAX_TTL 255

#define IPV4_NULL 0
#define IPV6_NULL 2
#define GENERIC_CHANNEL 13
#define FIRST_UNRESERVED 16

// The shortest payload that bpf_skb_adjust_room will leave: an IPv4 header.
#define LEAST_PAYLOAD 20

// next_word reads a stack entry or a control word, and steps over it.
static __always_inline bool next_word(struct __sk_buff *skb, __u32 *offset, __u32 *word)
{
	__be32 raw;
	if (bpf_skb_load_bytes(skb, *offset, &raw, sizeof raw))
		return false;
	*word = bpf_ntohl(raw);
	*offset += sizeof raw;
	return true;
}

// skip_trailer checks and steps over what follows a wire's label.
static __always_inline enum reason skip_trailer(struct __sk_buff *skb, const struct end *wire, __u32 entry, __u32 *offset, __u32 *channel)
{
	if (entry & BOTTOM) {
		if (wire->receive_flow_label)
			return BAD_STACK;
	} else {
		if (!next_word(skb, offset, &entry))
			return TRUNCATED;
		__u32 label = entry >> LABEL_SHIFT;
		if (label == GENERIC_CHANNEL)
			return CONTROL_CHANNEL;
		// RFC 6391 §3: a reserved label is no flow label.
		if (!wire->receive_flow_label || !(entry & BOTTOM) || label < FIRST_UNRESERVED)
			return BAD_STACK;
	}
	if (!wire->control_word)
		return PASSED;
	// RFC 4385 §3, §5: the first nibble is 0 for data and 1 for the associated
	// channel. RFC 4448 §4.6 leaves the length unused.
	__u32 word;
	if (!next_word(skb, offset, &word))
		return TRUNCATED;
	if (word >> 28 == 1)
		*channel = word;
	return word >> 28 > 1 ? BAD_STACK : PASSED;
}

// decapsulate leaves the bare frame that starts at offset.
static __always_inline enum reason decapsulate(struct __sk_buff *skb, const struct end *wire, __u32 offset, struct arrival *arrival)
{
	struct ethhdr inner;
	if (bpf_skb_load_bytes(skb, offset, &inner, sizeof inner))
		return TRUNCATED;
	__u32 payload = skb->len - offset - ETH_HLEN;
	if (inner.h_proto == bpf_htons(ETH_P_8021Q) || inner.h_proto == bpf_htons(ETH_P_8021AD)) {
		if (payload < TAG_LEN)
			return TRUNCATED;
	} else if (wire->tagged) {
		return BAD_STACK; // RFC 4448 §4.4.1: every frame has a tag.
	}
	if (payload < LEAST_PAYLOAD && bpf_skb_change_tail(skb, offset + ETH_HLEN + LEAST_PAYLOAD, 0))
		return INTERNAL;

	// bpf_skb_adjust_room shortens only what it takes for IP.
	__be16 ip = bpf_htons(ETH_P_IP);
	if (bpf_skb_store_bytes(skb, 2 * ETH_ALEN, &ip, sizeof ip, 0) || !retype(skb) ||
	    bpf_skb_adjust_room(skb, -(__s32)offset, BPF_ADJ_ROOM_MAC, 0) ||
	    bpf_skb_store_bytes(skb, 0, &inner, sizeof inner, 0) || !retype(skb))
		return INTERNAL;
	if (!wire->tagged)
		return PASSED;
	arrival->priority = tag_priority(skb);
	return bpf_skb_vlan_pop(skb) ? INTERNAL : PASSED;
}

// encapsulate readies a bare frame for a wire, and picks the link.
static __always_inline enum reason encapsulate(struct __sk_buff *skb, const struct end *wire, const struct arrival *arrival, __u8 ttl, __u32 *link)
{
	const struct path *path = bpf_map_lookup_elem(&paths, &wire->path);
	if (!path || !path->count)
		return NO_PATH;
	__u32 hash = flow_hash(skb);
	const struct hop *hop = &path->hops[((__u64)hash * path->count >> 32) % MAX_HOPS];
	*link = hop->link;

	__u32 class = arrival->priority << CLASS_SHIFT;
	struct {
		struct ethhdr ethernet;
		__be32 labels[MAX_LABELS];
	} __attribute__((packed, aligned(4))) head;
	__builtin_memcpy(head.ethernet.h_dest, hop->gateway, ETH_ALEN);
	__builtin_memcpy(head.ethernet.h_source, hop->source, ETH_ALEN);
	head.ethernet.h_proto = bpf_htons(ETH_P_MPLS_UC);
#pragma unroll
	for (int i = 0; i < MAX_LABELS; i++)
		head.labels[i] = bpf_htonl(hop->labels[i] << LABEL_SHIFT | class | MAX_TTL);
	__u64 transport_len = (__u64)hop->depth * ENTRY_LEN;

	// The control word of a customer's frame is all zeroes.
	__u32 own = wire->label << LABEL_SHIFT | class | ttl;
	__be32 tail[3] = {bpf_htonl(own | BOTTOM), bpf_htonl(arrival->channel), bpf_htonl(arrival->channel)};
	__u32 tail_len = ENTRY_LEN;
	if (wire->send_flow_label) {
		// With a TTL of 1 nobody forwards by the flow label.
		__u32 flow = FIRST_UNRESERVED + hash % (ALL_LABELS - FIRST_UNRESERVED);
		tail[0] = bpf_htonl(own);
		tail[1] = bpf_htonl(flow << LABEL_SHIFT | BOTTOM | 1);
		tail_len += ENTRY_LEN;
	}
	if (wire->control_word)
		tail_len += ENTRY_LEN;
	__u32 room = ETH_HLEN + transport_len + tail_len;

	if ((wire->tagged && push_tag(skb, ETH_P_8021Q, wire->outer, arrival->priority)) || begin_retype(skb))
		return INTERNAL;
	if (skb->len + room - ETH_HLEN > hop->mtu)
		return OVERSIZED;
	if (bpf_skb_change_head(skb, room, 0))
		return INTERNAL;
	// The verifier of Linux 6.1 loses a bound that is checked earlier than its use.
	barrier_var(transport_len);
	if (transport_len > sizeof head.labels || bpf_skb_store_bytes(skb, 0, &head, ETH_HLEN + transport_len, 0) ||
	    bpf_skb_store_bytes(skb, ETH_HLEN + transport_len, tail, tail_len, 0) || !finish_retype(skb))
		return INTERNAL;
	return PASSED;
}
