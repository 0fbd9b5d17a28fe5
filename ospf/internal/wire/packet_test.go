package wire

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

var sampleBodies = []Body{
	Hello{Mask: 0xffffff00, HelloInterval: 10, Options: OptionE, Priority: 1, DeadInterval: 40, DR: 1, BDR: 2, Neighbors: []ID{3, 4}},
	Description{MTU: 1500, Options: OptionE, Flags: FlagMore, Sequence: 9, Headers: []LSAHeader{sampleLSAs[0].Header()}},
	Request{Keys: []Key{sampleLSAs[1].Key()}},
	Update{LSAs: []Aged{{LSA: sampleLSAs[0]}, {LSA: sampleLSAs[3]}}},
	Ack{Headers: []LSAHeader{sampleLSAs[2].Header()}},
}

// Cisco's link-local signalling follows the packet and its digest.
func TestPacketSurvivesEncodingAndATrailer(t *testing.T) {
	key := MD5Key{1, 2, 3}
	for _, body := range sampleBodies {
		for _, auth := range []Auth{{}, {Type: AuthPassword, Password: Password{'a'}}, {Type: AuthMD5, KeyID: 7, Sequence: 99}} {
			sent := Packet{Router: 1, Area: 2, Auth: auth, Body: body}
			got, err := Decode(append(sent.Encode(key), 0xff, 0xf6, 0, 3, 0, 1, 0, 4, 0, 0, 0, 1))
			if err != nil {
				t.Fatal(err)
			}
			if got.Auth.SignedWith(key) != (auth.Type == AuthMD5) || got.Auth.SignedWith(MD5Key{}) {
				t.Errorf("%s with %s: wrong verdict on the digest", body.Type(), auth.Type)
			}
			if got.Auth.signed, got.Auth.digest = nil, nil; !reflect.DeepEqual(got, sent) {
				t.Errorf("got %+v, want %+v", got, sent)
			}
		}
	}
}

func TestDigestCoversEveryByte(t *testing.T) {
	key := MD5Key{1}
	signed := Packet{Auth: Auth{Type: AuthMD5}, Body: sampleBodies[0]}.Encode(key)
	for i := range signed {
		b := bytes.Clone(signed)
		b[i] ^= 0x10
		if p, err := Decode(b); err == nil && p.Auth.SignedWith(key) {
			t.Errorf("byte %d can be changed", i)
		}
	}
}

type rawBody struct {
	kind    Type
	content []byte
}

func (r rawBody) Type() Type               { return r.kind }
func (r rawBody) appendTo(b []byte) []byte { return append(b, r.content...) }

func TestMisshapenPacketIsRefused(t *testing.T) {
	raw := func(kind Type, content ...byte) []byte { return Packet{Body: rawBody{kind, content}}.Encode(MD5Key{}) }
	signed := Packet{Auth: Auth{Type: AuthMD5}, Body: Ack{}}.Encode(MD5Key{})
	for want, b := range map[string][]byte{
		"too few for a header":      raw(TypeAck)[:23],
		"version 3":                 append([]byte{3}, raw(TypeAck)[1:]...),
		"length field says 25":      raw(TypeAck, 0)[:24],
		"cut short at 15":           signed[:len(signed)-1],
		"unknown packet type":       raw(6),
		"hello: a body of 0 bytes":  raw(TypeHello),
		"does not fit an LSA":       raw(TypeRequest, bytes.Repeat([]byte{1}, RequestEntryLen)...),
		"announces 4294967295 LSAs": raw(TypeUpdate, 0xff, 0xff, 0xff, 0xff),
		"LSA 1 has length 0":        raw(TypeUpdate, append([]byte{0, 0, 0, 1}, make([]byte, LSAHeaderLen)...)...),
	} {
		if _, err := Decode(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The seeds are signed, so that no checksum shields the body from the fuzzer.
func FuzzPacket(f *testing.F) {
	for _, body := range sampleBodies {
		f.Add(Packet{Auth: Auth{Type: AuthMD5}, Body: body}.Encode(MD5Key{}))
	}
	f.Add(Packet{Body: sampleBodies[0]}.Encode(MD5Key{}))
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := Decode(b)
		if err != nil {
			return
		}
		again, err := Decode(p.Encode(MD5Key{}))
		if err != nil || !reflect.DeepEqual(again.Body, p.Body) {
			t.Errorf("got %+v (%v), want %+v", again.Body, err, p.Body)
		}
	})
}
