package main

import "testing"

func TestOnlyABusyNodeWithASmallHeapGetsMoreRoom(t *testing.T) {
	const mebibyte = 1 << 20
	var tuner gcTuner
	var allocated uint64
	expect := func(allocatedMiB, liveMiB uint64, wantPercent int, wantBecameQuiet bool) {
		t.Helper()
		allocated += allocatedMiB * mebibyte
		if percent, becameQuiet := tuner.next(allocated, liveMiB*mebibyte); percent != wantPercent || becameQuiet != wantBecameQuiet {
			t.Errorf("got %d, %v; want %d, %v", percent, becameQuiet, wantPercent, wantBecameQuiet)
		}
	}
	expect(40, 24, 50, false)
	expect(40, 24, 50, false)
	expect(100, 0, 300, false)
	expect(100, 500, 50, false)
	expect(100, 24, 200, false)
	for range quietSeconds - 1 {
		expect(1, 24, 200, false)
	}
	expect(1, 24, 50, true)
	expect(1, 24, 50, false)
}
