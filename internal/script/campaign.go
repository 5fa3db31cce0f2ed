package script

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/campaign/slurm"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
)

const maxCases = 100000

// Campaign is what a script declares with lis.campaign.
type Campaign struct {
	Title      string
	Experiment string   // the path of its script
	WorkDir    string   // where paths among the values start from
	Names      []string // of the parameters, in the order of their first mention
	Cases      []Case
	Slurm      Resources
}

// Case is one run of a campaign.
type Case struct {
	Parameters map[string]string `json:"parameters"` // by [runfolder.EncodeValue]
	Seed       uint64            `json:"seed"`
}

// Resources are what a campaign asks of Slurm.
type Resources struct {
	slurm.Resources
	Split int // tasks over which the chains of one case are spread
}

type campaigning struct {
	Campaign
	declared bool
}

func campaignMembers() map[string]member {
	options := []string{"experiment", "title", "set", "cases", "grid", "seeds", "slurm"}
	return map[string]member{
		"lis.campaign": {args: 1, run: declareCampaign, options: options},
	}
}

// Declare runs the campaign script of a scratch run folder, and returns what it declares.
func Declare(
	ctx context.Context, folder *runfolder.Run, settings experiment.Settings, stdout io.Writer,
) (*Campaign, error) {
	h := newHost(ctx, folder, settings, stdout)
	h.campaigning = new(campaigning)
	for name, m := range h.api {
		if m.stage {
			m.run = func(c *call) lua.LValue {
				c.fail("this is the work of an experiment, which `lisrun run` runs; a campaign script only calls lis.campaign")
				return nil
			}
			h.api[name] = m
		}
	}
	if err := errors.Join(h.run(), h.close()); err != nil {
		return nil, err
	} else if !h.campaigning.declared {
		return nil, fmt.Errorf("%s declares no campaign: it never calls lis.campaign", filepath.Base(h.path))
	}
	h.warnOfUnusedParameters()
	return &h.campaigning.Campaign, nil
}

func declareCampaign(c *call) lua.LValue {
	if c.campaigning == nil {
		c.fail("a script that declares a campaign is run by `lisrun campaign`")
	} else if c.campaigning.declared {
		c.fail("a script can declare only one campaign")
	}
	o, plan := c.options(), &c.campaigning.Campaign
	*plan = Campaign{Experiment: c.resolve(o.get("experiment").text()), Title: o.get("title").or("").text(),
		WorkDir: filepath.Dir(c.path), Slurm: slurmResources(o.get("slurm"))}
	if _, err := os.Stat(plan.Experiment); err != nil {
		c.fail("cannot find the experiment: %w", err)
	}
	points := []map[string]string{{}}
	if cases := o.get("cases"); cases.given() {
		points = nil
		for _, item := range cases.nonEmptyItems() {
			points = append(points, plan.point(item))
		}
	}
	if grid := o.get("grid"); grid.given() {
		for _, name := range grid.keysAsWritten() {
			points = plan.cross(points, name, grid.entry(name))
		}
	}
	var common map[string]string
	if set := o.get("set"); set.given() {
		common = plan.point(set)
	}
	seeds, all := replicateSeeds(o.get("seeds")), map[string]string{}
	limitCases(c, len(points)*len(seeds))
	for _, point := range points {
		parameters := map[string]string{}
		maps.Copy(parameters, common)
		maps.Copy(parameters, point)
		maps.Copy(all, parameters)
		for _, seed := range seeds {
			plan.Cases = append(plan.Cases, Case{parameters, seed})
		}
	}
	// A misspelt name is refused once, here, and not by every case.
	c.check(checkParameters(plan.Experiment, all))
	c.campaigning.declared = true
	return nil
}

func limitCases(c *call, count int) {
	if count > maxCases {
		c.fail("that makes at least %d cases, and the limit is %d", count, maxCases)
	}
}

func (plan *Campaign) point(v value) map[string]string {
	point := map[string]string{}
	for _, name := range v.keysAsWritten() {
		point[name] = plan.encode(name, v.entry(name))
	}
	return point
}

// cross gives every point each of the values.
func (plan *Campaign) cross(points []map[string]string, name string, list value) (crossed []map[string]string) {
	var values []string
	for _, item := range list.nonEmptyItems() {
		values = append(values, plan.encode(name, item))
	}
	limitCases(list.call, len(points)*len(values))
	for _, point := range points {
		if _, taken := point[name]; taken {
			list.call.fail("%s is both in the grid and in one of the cases", name)
		}
		for _, encoded := range values {
			next := maps.Clone(point)
			next[name] = encoded
			crossed = append(crossed, next)
		}
	}
	return crossed
}

func (plan *Campaign) encode(name string, v value) string {
	if !slices.Contains(plan.Names, name) {
		plan.Names = append(plan.Names, name)
	}
	if text, ok := v.lua.(lua.LString); ok {
		if base := v.call.base(string(text)); base != filepath.Dir(v.call.path) {
			plan.WorkDir = base // a path from --set starts where the user typed it
		}
	}
	return v.encoded()
}

func replicateSeeds(v value) (seeds []uint64) {
	if v.lua.Type() != lua.LTTable {
		for seed := range v.or(1).between(1, maxCases) {
			seeds = append(seeds, uint64(seed+1))
		}
		return seeds
	}
	for _, item := range v.nonEmptyItems() {
		seeds = append(seeds, uint64(item.between(0, 1<<53)))
	}
	return seeds
}

func slurmResources(v value) Resources {
	o := v.options("partition", "account", "time", "memory", "cores", "split", "max_running", "options")
	textOrCount := func(name string) string { // minutes and megabytes, as for sbatch
		if given := o.get(name); given.isNumber() {
			return fmt.Sprint(given.count(1))
		}
		return o.get(name).or("").text()
	}
	var r Resources
	r.Partition = o.get("partition").or("").text()
	r.Account = o.get("account").or("").text()
	r.Time = textOrCount("time")
	r.Memory = textOrCount("memory")
	r.Cores = o.get("cores").or(1).between(1, 10000)
	r.Split = o.get("split").or(1).between(1, slurm.MaxTasks)
	r.MaxRunning = o.get("max_running").or(0).count(0)
	r.Options = o.get("options").texts()
	return r
}

func (v value) nonEmptyItems() []value {
	items := v.items()
	if len(items) == 0 {
		v.call.fail("%s is empty, which leaves no case to run", v.name)
	}
	return items
}

// keysAsWritten are the names in a table of named values, in the script's order.
func (v value) keysAsWritten() (keys []string) {
	v.keys()
	table := v.lua.(*lua.LTable)
	for key, _ := table.Next(lua.LNil); key != lua.LNil; key, _ = table.Next(key) {
		keys = append(keys, key.String())
	}
	return keys
}

func (v value) entry(name string) value {
	return value{v.call, v.name + "." + name, v.lua.(*lua.LTable).RawGetString(name)}
}
