package throwaway

import (
	"context"
	"errors"
	"os"
)

// T is the part of testing.TB that this package uses.
type T interface {
	Helper()
	Fatal(args ...any)
	Skip(args ...any)
	Context() context.Context
	Cleanup(func())
}

// Need fails a test on an error. It skips the test where a server is not
// installed, but never with CI=true.
func Need(t T, err error) {
	t.Helper()
	switch {
	case errors.Is(err, ErrMissing) && os.Getenv("CI") != "true":
		t.Skip(err)
	case err != nil:
		t.Fatal(err)
	}
}
