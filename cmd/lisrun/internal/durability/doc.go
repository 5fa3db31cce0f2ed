// Package durability holds only tests: that a run survives kills, damage and full disks with the same draws.
package durability
