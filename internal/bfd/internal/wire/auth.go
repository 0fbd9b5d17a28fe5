package wire

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// A Method is an Auth Type (RFC 5880 §4.1).
type Method uint8

// The methods.
const (
	None Method = iota
	Simple
	KeyedMD5
	MeticulousMD5
	KeyedSHA1
	MeticulousSHA1
)

var methods = []string{"none", "simple", "keyed-md5", "meticulous-md5", "keyed-sha1", "meticulous-sha1"}

// MethodNamed is the reverse of String, and None for any other name.
func MethodNamed(name string) Method { return Method(max(slices.Index(methods, name), 0)) }

func (m Method) String() string {
	if int(m) < len(methods) {
		return methods[m]
	}
	return fmt.Sprintf("type %d", uint8(m))
}

// Keyed reports whether packets have a sequence number and a digest.
func (m Method) Keyed() bool { return m >= KeyedMD5 && m <= MeticulousSHA1 }

// Meticulous reports whether the sequence number must rise with every packet.
func (m Method) Meticulous() bool { return m == MeticulousMD5 || m == MeticulousSHA1 }

// A Key authenticates packets. Its zero value is no authentication.
type Key struct {
	Method Method
	ID     uint8
	Secret string
}

// String leaves the secret out.
func (k Key) String() string { return fmt.Sprintf("%s key %d", k.Method, k.ID) }

const (
	sequenceAt = headerSize + 4
	digestAt   = sequenceAt + 4
)

// size is that of a whole packet.
func (k Key) size() int {
	switch k.Method {
	case None:
		return headerSize
	case Simple:
		return headerSize + 3 + len(k.Secret)
	case KeyedMD5, MeticulousMD5:
		return digestAt + md5.Size
	}
	return digestAt + sha1.Size
}

// sign appends the authentication section to a header.
func (k Key) sign(header []byte, sequence uint32) []byte {
	if k.Method == None {
		return header
	}
	header[3] = byte(k.size())
	data := slices.Concat(header, []byte{byte(k.Method), byte(k.size() - headerSize), k.ID})
	if k.Method == Simple {
		return append(data, k.Secret...)
	}
	data = binary.BigEndian.AppendUint32(append(data, 0), sequence)
	return append(data, k.digest(data)...)
}

// digest is over what precedes it in a packet, and the padded secret in its own place (RFC 5880 §6.7.3).
func (k Key) digest(head []byte) []byte {
	text := make([]byte, k.size())
	copy(text, head)
	copy(text[digestAt:], k.Secret)
	if len(text) == digestAt+md5.Size {
		sum := md5.Sum(text)
		return sum[:]
	}
	sum := sha1.Sum(text)
	return sum[:]
}

var errWrongKey = errors.New("it was made with another key")

// Verify checks a packet that [Decode] has taken, but for its sequence number.
func (k Key) Verify(data []byte) error {
	data = data[:data[3]]
	switch authenticated := data[1]&flagAuthenticated != 0; {
	case !authenticated && k.Method == None:
		return nil
	case !authenticated:
		return fmt.Errorf("it has no authentication, and %s is configured here", k.Method)
	case k.Method == None || Method(data[headerSize]) != k.Method:
		return fmt.Errorf("its authentication is %s, and %s is configured here", Method(data[headerSize]), k.Method)
	case len(data) != k.size() || int(data[headerSize+1]) != len(data)-headerSize:
		return errWrongKey
	case data[headerSize+2] != k.ID:
		return fmt.Errorf("it has key ID %d, and %d is configured here", data[headerSize+2], k.ID)
	}
	got, want := data[headerSize+3:], []byte(k.Secret)
	if k.Method.Keyed() {
		got, want = data[digestAt:], k.digest(data[:digestAt])
	}
	if subtle.ConstantTimeCompare(got, want) != 1 {
		return errWrongKey
	}
	return nil
}
