package ingest

import (
	"slices"
	"time"
)

// A worker logs at most maxLogged different problems of one device in logPeriod.
const (
	maxLogged = 10
	logPeriod = 10 * time.Minute
)

// logged is what has lately been logged of one device.
type logged struct {
	texts []string
	since time.Time
}

// logProblems tells the operator what was wrong with a push, since the apps show
// nobody the answer.
func (g *Gateway) logProblems(c *caller, app string, problems ...string) {
	for _, problem := range problems {
		if g.Log != nil && g.callers.isNews(c, problem) {
			g.Log.Warn("an app's push was not used as it came", "app", app, "user", c.User, "device", c.Device, "problem", problem)
		}
	}
}

func (cs *callers) isNews(c *caller, problem string) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.logged.isOld() {
		c.logged = logged{since: time.Now()}
	}
	if len(c.logged.texts) == maxLogged || slices.Contains(c.logged.texts, problem) {
		return false
	}
	c.logged.texts = append(c.logged.texts, problem)
	return true
}

func (l logged) isOld() bool { return time.Since(l.since) > logPeriod }
