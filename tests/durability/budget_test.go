package durability

import (
	"slices"
	"testing"
)

func TestNoFinishedCallIsPaidForAgain(t *testing.T) {
	dir := workspace(t)
	points := succeed(t, dir, "run", "budget.lua", "--out", "unbroken", "--jobs", "1", "--set", "budget=130").points()
	if len(points) < 130 {
		t.Fatalf("%d calls were seen", len(points))
	}
	before, points := points[:len(points)-130], points[len(points)-130:] // a Lua model is called to count its outputs
	lives := func(l life) []string {
		return slices.DeleteFunc(l.points(), func(point string) bool { return slices.Contains(before, point) })
	}
	command, next := []string{"run", "budget.lua", "--out", "broken", "--jobs", "1"}, 0
	for _, at := range []int{1, 29, 30, 77} { // the call that is cut short is made again, and no other
		l := fate{signalAt: points[at : at+1]}.live(t, dir, command...).expect(t, -1)
		if got := lives(l); !slices.Equal(got, points[next:at+1]) {
			t.Fatalf("%d calls were made to get from %d to %d", len(got), next, at)
		}
		command, next = []string{"resume", "broken", "--jobs", "1"}, at
	}
	if got := lives(succeed(t, dir, command...)); !slices.Equal(got, points[next:100]) {
		t.Fatalf("%d calls were made to finish", len(got))
	}
	if got := lives(succeed(t, dir, append(command, "--budget", "130")...)); !slices.Equal(got, points[100:]) {
		t.Fatalf("%d calls were made to raise the budget by 30", len(got))
	}
	if got := lives(succeed(t, dir, command...)); len(got) > 0 || summary(t, dir, "broken").Solves[0].Calls != 130 {
		t.Fatalf("%d calls were made to repeat it", len(got))
	}
	requireSame(t, dir, "unbroken", "broken")
	fate{}.live(t, dir, "resume", "broken", "--budget", "5").expect(t, 2, "at least 30")
}
