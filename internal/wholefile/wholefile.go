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
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	// The new name survives a power cut only once its folder is synced, which not every system can do.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = errors.Join(folder.Sync(), folder.Close())
	}
	return nil
}
