// Tags and EtherTypes.
//
// Linux holds a frame's outermost tag beside its bytes, and skb->len and
// skb->protocol describe what is left. Every step here keeps that form, so that
// a push or a pop always concerns the outermost tag.
#pragma once

#include "maps.h"

#define TAG_LEN 4
#define VLAN_MASK 0xfff
#define PRIORITY_SHIFT 13

// What a bare frame remembers of the headers that came off it.
struct arrival {
	__u32 end;
	__u32 channel; // the header of a packet of the associated channel, or zero
	__u8 priority;
	__u8 ttl; // of the label, if it came by a wire
};

static __always_inline bool has_second_tag(struct __sk_buff *skb)
{
	return skb->protocol == bpf_htons(ETH_P_8021Q) || skb->protocol == bpf_htons(ETH_P_8021AD);
}

static __always_inline long push_tag(struct __sk_buff *skb, __u16 type, __u16 vlan, __u8 priority)
{
	return bpf_skb_vlan_push(skb, bpf_htons(type), priority << PRIORITY_SHIFT | vlan);
}

static __always_inline __u8 tag_priority(struct __sk_buff *skb)
{
	return skb->vlan_tci >> PRIORITY_SHIFT & 7;
}

// No helper sets skb->protocol, but taking a tag out of a frame's bytes sets it
// from the EtherType behind. So a frame is retyped in two steps, between which
// its bytes may change. The first leaves every real tag in the bytes.
static __always_inline long begin_retype(struct __sk_buff *skb)
{
	return push_tag(skb, ETH_P_8021Q, 0, 0);
}

static __always_inline bool finish_retype(struct __sk_buff *skb)
{
	return !push_tag(skb, ETH_P_8021Q, 0, 0) && !bpf_skb_vlan_pop(skb) && !bpf_skb_vlan_pop(skb);
}

static __always_inline bool retype(struct __sk_buff *skb)
{
	return !begin_retype(skb) && finish_retype(skb);
}

// The kernel's hash covers IP addresses and ports. The MAC addresses tell other
// flows apart. The hash that the frame came with may change within a flow.
static __always_inline __u32 flow_hash(struct __sk_buff *skb)
{
	const __u32 golden_ratio = 0x9e3779b1;
	__u32 addresses[3] = {};
	bpf_skb_load_bytes(skb, 0, addresses, sizeof addresses);
	bpf_set_hash_invalid(skb);
	__u32 hash = bpf_get_hash_recalc(skb);
#pragma unroll
	for (int i = 0; i < 3; i++) {
		hash = (hash ^ addresses[i]) * golden_ratio;
		hash ^= hash >> 15;
	}
	hash *= golden_ratio;
	return hash ^ hash >> 16;
}
