package umbridge

import (
	"fmt"
	"sync"
	"time"
)

// firstPatience is how long a wait passes in silence. Tests shorten it.
var firstPatience = 5 * time.Second

// notices says what a pool is waiting for. Each notice about an endpoint doubles the wait that the next one takes, so
// a model that is always slow soon passes in silence, and a queue longer than any before does not.
type notices struct {
	say func(message string)

	mutex sync.Mutex
	given map[string]int // by endpoint
}

// watch gives notices until stop is called.
func (n *notices) watch(s *server, endpoint string) (stop func()) {
	began, stopped := time.Now(), false
	var timer *time.Timer
	untilDue := func() time.Duration { return firstPatience<<n.given[endpoint] - time.Since(began) }
	n.mutex.Lock()
	defer n.mutex.Unlock()
	timer = time.AfterFunc(untilDue(), func() {
		n.mutex.Lock()
		defer n.mutex.Unlock()
		if stopped {
			return
		}
		if untilDue() <= 0 {
			n.given[endpoint]++
			n.say(fmt.Sprintf("waiting for UM-Bridge server %s to answer /%s (%v so far); it may be in a queue",
				s, endpoint, time.Since(began).Round(time.Second)))
		}
		timer.Reset(untilDue())
	})
	return func() {
		n.mutex.Lock()
		defer n.mutex.Unlock()
		stopped = true
		timer.Stop()
	}
}
