package access

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"
)

// hashWait is how long a password waits for its turn.
const hashWait = 10 * time.Second

// A User is a person's account, without its password.
type User struct {
	Name      string    `json:"name" show:"NAME" doc:"The name to sign in with."`
	Role      Role      `json:"role" show:"ROLE" doc:"viewer, provisioner or admin."`
	Created   time.Time `json:"created" show:"CREATED" doc:"When the user was added."`
	CreatedBy string    `json:"created-by" show:"BY" doc:"Who added the user."`
}

type userRecord struct {
	User
	Password passwordHash `json:"argon2id"`
}

func (r userRecord) index() string { return r.Name }

func (g *Gate) hash(password string) (passwordHash, error) {
	if err := checkPassword(password); err != nil {
		return passwordHash{}, err
	}
	g.hasher.turn <- struct{}{}
	defer func() { <-g.hasher.turn }()
	return hashPassword(password), nil
}

// AddUser makes a user.
func (g *Gate) AddUser(ctx context.Context, name string, role Role, password string) (User, error) {
	if err := cmp.Or(checkName(name), checkRole(role)); err != nil {
		return User{}, err
	}
	hash, err := g.hash(password)
	if err != nil {
		return User{}, err
	}
	user := User{Name: name, Role: role, Created: now(), CreatedBy: From(ctx).Name}
	if err := g.users.add(name, userRecord{user, hash}); err != nil {
		return User{}, err
	}
	note(ctx, "added the "+string(role)+" "+name)
	return user, nil
}

// ChangeUser sets a user's role and password, except one that is empty, and
// ends the user's sessions.
func (g *Gate) ChangeUser(ctx context.Context, name string, role Role, password string) (user User, err error) {
	var changes []string
	var hash passwordHash
	if role != Anyone {
		if err := checkRole(role); err != nil {
			return User{}, err
		}
		changes = append(changes, "the role "+string(role))
	}
	if password != "" || role == Anyone {
		if hash, err = g.hash(password); err != nil {
			return User{}, err
		}
		changes = append(changes, "a new password")
	}
	err = g.users.change(name, func(r userRecord) *userRecord {
		r.Role = cmp.Or(role, r.Role)
		if password != "" {
			r.Password = hash
		}
		user = r.User
		return &r
	})
	if err == nil {
		note(ctx, "set "+strings.Join(changes, " and "))
	}
	return user, err
}

// RemoveUser removes a user, and ends the user's sessions.
func (g *Gate) RemoveUser(name string) error { return g.users.remove(name) }

// Users lists the users by name.
func (g *Gate) Users() []User {
	users := []User{}
	for _, r := range g.users.list() {
		users = append(users, r.User)
	}
	slices.SortFunc(users, func(a, b User) int { return cmp.Compare(a.Name, b.Name) })
	return users
}

// SignIn checks a name and a password that a request's form carries, under the
// same limit as Basic credentials, and audits the attempt. The error is a *[Denial].
func (g *Gate) SignIn(r *http.Request, name, password string) (*Session, error) {
	entry := newEntry(r, remoteAddress(r))
	session, denial := g.checkUser(r.Context(), entry.From, name, password)
	if denial != nil {
		g.recordDenial(entry, denial)
		return nil, denial
	}
	entry.Who, entry.Status, entry.Detail = session.Name, http.StatusOK, "signed in"
	g.audit.record(entry, attempts)
	return session, nil
}

func (g *Gate) checkUser(ctx context.Context, from, name, password string) (*Session, *Denial) {
	ctx, cancel := context.WithTimeout(ctx, hashWait)
	defer cancel()
	select {
	case g.hasher.turn <- struct{}{}:
		defer func() { <-g.hasher.turn }()
	case <-ctx.Done():
		return nil, tooMany("too many passwords are waiting to be checked", hashWait)
	}
	// Within the turn, so that guesses sent at once are counted one by one. The
	// right password is refused too, or the guessing could go on.
	if wait := g.failures.wait(network(from)); wait > 0 {
		return nil, tooMany(tooManyFailures, wait)
	}
	// An unknown name takes as long as a known one. It stays out of the audit
	// log, because it may be a password in the wrong field.
	found, hash, who := g.users.find(name), unmatched(), ""
	if found != nil {
		hash, who = found.record.Password, "user "+name
	}
	if !g.hasher.matches(name, hash, password) {
		return nil, g.fail(from, who, "the name or the password is wrong")
	}
	return &Session{Identity: Identity{who, found.record.Role}, alive: found.alive}, nil
}
