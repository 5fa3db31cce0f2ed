package durability

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestExtendingEqualsALongerRun(t *testing.T) {
	dir := workspace(t)
	run := []string{"run", "fragile.lua", "--set", "ways=weighted,exact,marginal", "--set", "sampler=hmc", "--set"}
	long := succeed(t, dir, append(run, "draws=300", "--out", "long")...)
	short := succeed(t, dir, append(run, "draws=70", "--out", "extended")...)
	more := succeed(t, dir, "resume", "extended", "--draws", "300")
	requireSame(t, dir, "long", "extended")
	added, first, whole := len(more.points()), len(short.points()), len(long.points())
	if added > whole-first/2 {
		t.Errorf("extending took %d evaluations, after %d; the whole run takes %d", added, first, whole)
	}
}

func TestDamagedCheckpointsFallBackToThePreviousOne(t *testing.T) {
	dir := workspace(t)
	succeed(t, dir, "run", "fragile.lua", "--set", "estimate=false", "--out", "whole")
	extension := succeed(t, dir, "resume", "whole", "--draws", "200")
	must(t, os.CopyFS(filepath.Join(dir, "damaged"), os.DirFS(filepath.Join(dir, "whole"))))

	first, second := only(t, dir, "damaged/stages/run-*/chain-1.ckpt"), only(t, dir, "damaged/stages/run-*/chain-2.ckpt")
	must(t, os.Truncate(first, int64(len(read(t, first))/2)))
	content := []byte(read(t, second))
	content[len(content)/2] ^= 4
	write(t, second, string(content))

	repair := succeed(t, dir, "resume", "damaged").expect(t, 0, "chain-1.ckpt is damaged", "chain-2.ckpt is damaged")
	requireSame(t, dir, "whole", "damaged")
	// The previous checkpoints hold 100 draws each, so only the extension is made again.
	if made := len(repair.points()); made < 200 || made > len(extension.points()) {
		t.Errorf("the repair took %d evaluations, and the extension %d", made, len(extension.points()))
	}
}

func TestAFullDiskLeavesTheLastCheckpointWhole(t *testing.T) {
	dir := workspace(t)
	succeed(t, dir, "run", "fragile.lua", "--set", "draws=2000", "--out", "long")
	succeed(t, dir, "run", "fragile.lua", "--out", "cramped")
	checkpoint := only(t, dir, "cramped/stages/run-*/chain-1.ckpt")
	before := read(t, checkpoint)

	const command = `ulimit -f 40 && exec "$0" resume cramped --draws 2000`
	limited := fate{}.liveAs(t, dir, exec.Command("sh", "-c", command, testenv.Program(t, "lisrun")))
	limited.expect(t, 1, "cannot write ", "chain-1.ckpt: file too large", "the checkpoint before it is whole")
	partial, _ := filepath.Glob(filepath.Join(filepath.Dir(checkpoint), "*.partial"))
	if read(t, checkpoint) != before || partial != nil {
		t.Errorf("the failed write altered the checkpoint, or left %q", partial)
	}
	succeed(t, dir, "resume", "cramped")
	requireSame(t, dir, "long", "cramped")
}

func TestFoldersRefuseWhatWouldSpoilThem(t *testing.T) {
	dir := workspace(t)
	succeed(t, dir, "run", "fragile.lua", "--set", "save=saved.lis", "--out", "run")
	before := read(t, filepath.Join(dir, "run/summary.json"))
	refuse := func(phrase string, args ...string) {
		t.Helper()
		fate{}.live(t, dir, args...).expect(t, 1, phrase)
		if read(t, filepath.Join(dir, "run/summary.json")) != before {
			t.Fatalf("lisrun %q changed the run", args)
		}
	}
	for name, kind := range map[string]string{"fragile.lua": "the script ", "data.csv": "the input "} {
		path := filepath.Join(runfolder.Absolute(dir), name)
		original := read(t, path)
		write(t, path, strings.Replace(original, "1", "2", 1))
		refuse(kind+path+" has changed", "resume", "run")
		write(t, path, original)
	}

	held, err := runfolder.Open(filepath.Join(dir, "run"))
	must(t, err)
	refuse("run is in use by another lisrun", "resume", "run")
	must(t, held.Close())
	refuse("already holds a run", "run", "fragile.lua", "--out", "run")

	otherPrior := []string{"run", "fragile.lua", "--set", "load=saved.lis", "--set", "prior_sd=1.01", "--out", "other"}
	refuse("built under a different prior", otherPrior...)
	succeed(t, dir, "run", "fragile.lua", "--set", "load=saved.lis", "--out", "reused")
	requireSame(t, dir, "run", "reused")
}
