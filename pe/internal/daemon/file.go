package daemon

import (
	"cmp"
	"errors"
	"log/slog"
	"strings"
	"sync"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// fileAuthor is the author of what a start or SIGHUP finds in the file.
const fileAuthor = "file"

// A configFile merges the file into the running configuration.
type configFile struct {
	path    string
	commits *commit.Log
	log     *slog.Logger

	// mu keeps an older reading of the file from being merged after a newer one.
	mu sync.Mutex
	// refused is why the file was last refused, and report, once set, hears of it.
	refused error
	report  func(error)
}

func (f *configFile) reload(o commit.Options, force bool) (commit.Result, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var result commit.Result
	file, err := model.Load(f.path)
	if err == nil {
		result, err = f.commits.MergeFile(o, file, force)
	} else if _, listed := errors.AsType[config.Error](err); !listed {
		err = config.Error{{File: f.path, Message: strings.TrimPrefix(cmp.Or(errors.Unwrap(err), err).Error(), f.path+": ")}}
	}
	if !o.DryRun {
		if f.refused = err; f.report != nil {
			f.announce()
		}
	}
	return result, err
}

// reportTo has the status and the log say how the last reload went, and each later one.
func (f *configFile) reportTo(status func(error)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.report = status; f.refused != nil {
		f.announce()
	}
}

func (f *configFile) announce() {
	f.report(f.refused)
	const refusal = "configuration refused; the running one stays"
	problems, listed := errors.AsType[config.Error](f.refused)
	switch {
	case f.refused == nil:
		f.log.Info("configuration reloaded")
	case !listed:
		f.log.Error(refusal, "reason", f.refused)
	}
	for _, problem := range problems {
		f.log.Error(refusal, "reason", problem.String())
	}
}
