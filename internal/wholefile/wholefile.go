// Package wholefile writes files that a crash can't leave half written.
package wholefile

import (
	"errors"
	"os"
	"path/filepath"
)

// Write replaces a file, with mode 0600, whole or not at all.
func Write(path string, content []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
