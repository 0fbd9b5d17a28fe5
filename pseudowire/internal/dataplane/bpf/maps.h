// The forwarding state. Go writes all of it but the counters.
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define MAX_ENDS 65536
#define MAX_PATHS 16384
#define MAX_PORTS 8192
#define MAX_HOPS 16
#define MAX_LABELS 8
#define MAX_REASONS 16
#define ALL_LABELS (1 << 20)

enum kind { CIRCUIT = 1, WIRE, BRIDGE_PORT };

// Add only at the end, as the counters pass from one release to the next.
enum reason {
	PASSED,
	INACTIVE,
	OVERSIZED,
	TRUNCATED,
	NO_PATH,
	BAD_STACK,
	CONTROL_CHANNEL,
	UNKNOWN_LABEL,
	LINK_LOCAL,
	INTERNAL,
	REASONS
};

_Static_assert(REASONS <= MAX_REASONS, "there is no room to count every reason");

// This puts the reasons in the object's type information, for Go's constants.
const enum reason *reason_type __attribute__((unused));

struct end {
	enum kind kind;
	__u32 connection;
	__u32 mtu;
	__u32 link, link_mtu;
	__u32 path, label;
	__u16 outer, inner; // VLAN IDs; a tagged wire has an outer one
	bool dot1ad, tagged, control_word, send_flow_label, receive_flow_label;
};

struct connection {
	__u32 a, b;
};

struct circuit {
	__u32 link;
	__u16 outer, inner;
};

struct port {
	bool core, access;
};

struct hop {
	__u32 link, mtu;
	__u8 gateway[ETH_ALEN], source[ETH_ALEN];
	__u32 depth;
	__u32 labels[MAX_LABELS];
};

struct path {
	__u32 count;
	struct hop hops[MAX_HOPS];
};

struct counters {
	__u64 in_packets, in_bytes, out_packets, out_bytes;
	__u64 drops[MAX_REASONS];
};

// An entry takes memory only while it exists, and an update replaces it whole.
#define TABLE(name, key_type, value_type, size)       \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_HASH);      \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, size);            \
		__type(key, key_type);                \
		__type(value, value_type);            \
	} name SEC(".maps")

TABLE(ports, __u32, struct port, MAX_PORTS);
TABLE(circuits, struct circuit, __u32, MAX_ENDS); // to an end's ID
TABLE(labels, __u32, __u32, MAX_ENDS);            // to an end's ID
TABLE(ends, __u32, struct end, MAX_ENDS);
TABLE(connections, __u32, struct connection, MAX_ENDS);
TABLE(paths, __u32, struct path, MAX_PATHS);
TABLE(counters, __u32, struct counters, MAX_ENDS + 1); // 0 is for frames of no end

// One bit for each label that Linux switches.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, ALL_LABELS / 64);
	__type(key, __u32);
	__type(value, __u64);
} kernel_labels SEC(".maps");

static __always_inline void count_drop(__u32 id, enum reason why)
{
	struct counters *c = bpf_map_lookup_elem(&counters, &id);
	if (c && why < REASONS)
		__sync_fetch_and_add(&c->drops[why], 1);
}

static __always_inline int drop(__u32 id, enum reason why)
{
	count_drop(id, why);
	return TC_ACT_SHOT;
}

static __always_inline void count_passed(__u32 from, __u32 to, __u32 bytes)
{
	struct counters *c = bpf_map_lookup_elem(&counters, &from);
	if (c) {
		__sync_fetch_and_add(&c->in_packets, 1);
		__sync_fetch_and_add(&c->in_bytes, bytes);
	}
	c = bpf_map_lookup_elem(&counters, &to);
	if (c) {
		__sync_fetch_and_add(&c->out_packets, 1);
		__sync_fetch_and_add(&c->out_bytes, bytes);
	}
}
