package access

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"time"
)

// tokenPrefix lets people and scanners tell what a stray secret is.
const tokenPrefix = "selvedge_"

// straySecret finds a token's secret where it does not belong.
var straySecret = regexp.MustCompile(tokenPrefix + `[A-Z2-7]{26,}`)

// A Token is a program's credential, without its secret.
type Token struct {
	Name      string    `json:"name" show:"NAME" doc:"Its name in revisions and the audit log."`
	Role      Role      `json:"role" show:"ROLE" doc:"viewer, provisioner or admin."`
	Created   time.Time `json:"created" show:"CREATED" doc:"When it was made."`
	CreatedBy string    `json:"created-by" show:"BY" doc:"Who made it."`
	Expires   time.Time `json:"expires,omitzero" show:"EXPIRES" doc:"When it stops working, if ever."`
}

type tokenRecord struct {
	Token
	Hash string `json:"sha256"`
}

func (r tokenRecord) index() string { return r.Hash }

// A secret has 130 random bits, so a quick hash is enough.
func hashToken(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }

// CreateToken makes a token, which with a lifetime of zero never expires. Its
// secret cannot be had again.
func (g *Gate) CreateToken(ctx context.Context, name string, role Role, lifetime time.Duration) (_ Token, secret string, _ error) {
	if err := cmp.Or(checkName(name), checkRole(role)); err != nil {
		return Token{}, "", err
	}
	token := Token{Name: name, Role: role, Created: now(), CreatedBy: From(ctx).Name}
	if lifetime != 0 {
		token.Expires = token.Created.Add(lifetime)
	}
	secret = tokenPrefix + rand.Text()
	if err := g.tokens.add(name, tokenRecord{token, hashToken(secret)}); err != nil {
		return Token{}, "", err
	}
	note(ctx, "made the "+string(role)+" token "+name)
	return token, secret, nil
}

// RevokeToken removes a token, and ends the requests that use it.
func (g *Gate) RevokeToken(name string) error {
	if found := g.tokens.find(hashToken(name)); found != nil {
		return fmt.Errorf("a token of that name %w, but that is the secret of the token %q; revoke it by this name", ErrAbsent, found.record.Name)
	}
	return g.tokens.remove(name)
}

// Tokens lists the tokens by name, expired ones too.
func (g *Gate) Tokens() []Token {
	tokens := []Token{}
	for _, r := range g.tokens.list() {
		tokens = append(tokens, r.Token)
	}
	slices.SortFunc(tokens, func(a, b Token) int { return cmp.Compare(a.Name, b.Name) })
	return tokens
}

// checkToken admits a valid token whatever else has come from its address:
// a secret cannot be guessed, so there is nothing to slow down.
func (g *Gate) checkToken(from, secret string) (*Session, *Denial) {
	found := g.tokens.find(hashToken(secret))
	if found == nil {
		return nil, g.fail(from, "", "the token is wrong, or has been revoked")
	}
	token := found.record
	session := &Session{Identity{"token " + token.Name, token.Role}, found.alive, token.Expires}
	if !session.Valid() {
		return nil, g.fail(from, session.Name, "the token has expired")
	}
	return session, nil
}
