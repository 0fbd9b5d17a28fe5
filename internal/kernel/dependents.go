package kernel

// An index has sets by key, and no empty ones.
type index[K, T comparable] map[K]set[T]

func (x index[K, T]) add(key K, member T) {
	if x[key] == nil {
		x[key] = set[T]{}
	}
	x[key].add(member)
}

func (x index[K, T]) remove(key K, member T) {
	if delete(x[key], member); len(x[key]) == 0 {
		delete(x, key)
	}
}

// dependents says which groups, or label routes, a change in a link concerns.
type dependents[T comparable] struct {
	byLink index[string, T]
	links  map[T][]string
}

func newDependents[T comparable]() dependents[T] {
	return dependents[T]{index[string, T]{}, map[T][]string{}}
}

// note replaces the links that something depends on.
func (d dependents[T]) note(dependent T, links []string) {
	for _, name := range d.links[dependent] {
		d.byLink.remove(name, dependent)
	}
	for _, name := range links {
		d.byLink.add(name, dependent)
	}
	if d.links[dependent] = links; len(links) == 0 {
		delete(d.links, dependent)
	}
}
