package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/statedir"
)

// contender is one daemon in a lab of its own. Nothing here depends on which daemon it is.
type contender struct {
	settings
	name, lab string

	status     engine.Status
	supervisor int
}

// result holds one contender's figures.
type result struct {
	Contender string `json:"contender"`
	Routers   int    `json:"routers"`
	Links     int    `json:"links"`
	// Start is the whole of lab up. Daemons and Supervisor are what had been used by its end.
	Start      time.Duration `json:"start_ns"`
	Daemons    usage         `json:"daemons"`
	Supervisor usage         `json:"supervisor"`
	// Idle is the share of one core that the whole lab used at rest, if that was measured.
	Idle    *float64      `json:"idle_cpu,omitempty"`
	Repairs []repair      `json:"repairs"`
	Removal time.Duration `json:"removal_ns"`
}

// repair is what followed the failure of one link.
type repair struct {
	Link string        `json:"link"`
	Took time.Duration `json:"took_ns"`
	// CPU is what the daemons used until the tables were found right.
	CPU time.Duration `json:"cpu_ns"`
}

func (c *contender) measure(ctx context.Context) (r result, err error) {
	words := strings.Fields(c.name)
	if len(words) == 0 {
		return r, exit.Errorf(exit.BadInput, "--with takes builtin, bird or frr")
	}
	r.Contender = c.name
	up := slices.Concat([]string{"up", "--timeout", c.timeout.String(), "--daemon"}, words, []string{"--", c.topology})
	if r.Start, err = c.command(ctx, nil, up...); err != nil {
		return r, err
	}
	err = c.examine(ctx, &r)
	removal, failure := c.command(context.WithoutCancel(ctx), nil, "down")
	r.Removal = removal
	awaitQuietMachine()
	return r, errors.Join(err, failure)
}

// examine takes the figures of a lab that has just converged.
func (c *contender) examine(ctx context.Context, r *result) error {
	if err := c.survey(ctx); err != nil {
		return err
	}
	var namespaces []string
	for _, node := range c.status.Nodes {
		if !node.Host {
			namespaces = append(namespaces, c.namespace(node.Name))
		}
	}
	daemons, err := processesOf(c.supervisor, namespaces)
	if err != nil {
		return err
	}
	r.Routers, r.Links = len(namespaces), len(c.status.Links)
	r.Daemons, r.Supervisor = usageOf(daemons...), usageOf(c.supervisor)
	if c.idle > 0 {
		if r.Idle, err = c.atRest(ctx, append(daemons, c.supervisor)); err != nil {
			return err
		}
	}
	for _, link := range spread(c.status.Links, c.failures) {
		fixed, err := c.fail(ctx, link, namespaces, daemons)
		if err != nil {
			return fmt.Errorf("failing %s: %w", link.Name, err)
		}
		r.Repairs = append(r.Repairs, fixed)
	}
	return nil
}

func (c *contender) survey(ctx context.Context) error {
	labs, err := statedir.List()
	at := slices.IndexFunc(labs, func(lab statedir.Info) bool { return lab.Name == c.lab })
	if at < 0 {
		return errors.Join(errors.New("the lab has gone"), err)
	}
	c.supervisor = labs[at].PID
	_, err = c.command(ctx, &c.status, "status", "--json")
	return err
}

func (c *contender) namespace(node string) string {
	return "/run/netns/" + linux.NamespaceName(c.lab, node)
}

// atRest returns the share of one core that the processes use while nothing happens.
func (c *contender) atRest(ctx context.Context, pids []int) (*float64, error) {
	if err := pause(ctx, c.rest); err != nil {
		return nil, err
	}
	before, start := cpuOf(pids...), time.Now()
	err := pause(ctx, c.idle)
	return new(float64(cpuOf(pids...)-before) / float64(time.Since(start))), err
}

// fail sets one end of a link down, behind the lab's back so that the lab's own
// checking takes no CPU from the repair. Afterwards the lab is told, and finds
// the tables right before the last change counts as the last.
func (c *contender) fail(ctx context.Context, link engine.LinkStatus, namespaces []string, daemons []int) (repair, error) {
	const lull = 500 * time.Millisecond
	if err := pause(ctx, c.rest); err != nil {
		return repair{}, err
	}
	watch, err := watchRoutes(namespaces)
	if err != nil {
		return repair{}, err
	}
	defer watch.close()
	near, far, before := link.Ends[0], link.Ends[1], cpuOf(daemons...)
	start, err := setDown(c.namespace(near.Node), near.Interface)
	for deadline := start.Add(c.timeout); err == nil && time.Now().Before(deadline); {
		if err = pause(ctx, lull); time.Since(watch.last()) > lull {
			break
		}
	}
	if err == nil {
		_, err = c.command(ctx, nil, "link", "down", near.Node, far.Node, "--timeout", c.timeout.String())
	}
	return repair{Link: link.Name, Took: max(watch.last().Sub(start), 0), CPU: cpuOf(daemons...) - before}, err
}

// spread picks count links, evenly through the file, from those that are the
// only link between two routers. They stay down, for each contender alike.
func spread(links []engine.LinkStatus, count int) (picked []engine.LinkStatus) {
	between := map[[2]string]int{}
	pair := func(link engine.LinkStatus) [2]string {
		return [2]string{min(link.Ends[0].Node, link.Ends[1].Node), max(link.Ends[0].Node, link.Ends[1].Node)}
	}
	for _, link := range links {
		between[pair(link)]++
	}
	links = slices.DeleteFunc(slices.Clone(links), func(link engine.LinkStatus) bool {
		return len(link.Ends) > 2 || between[pair(link)] > 1
	})
	count = min(count, len(links))
	for i := range count {
		picked = append(picked, links[(2*i+1)*len(links)/(2*count)])
	}
	return picked
}

// command runs lab, decodes its output into result unless that is nil, and returns how long it took.
func (c *contender) command(ctx context.Context, result any, args ...string) (time.Duration, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, c.program, append([]string{"--lab", c.lab}, args...)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := time.Now()
	err := cmd.Run()
	took := time.Since(start)
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		status := max(exit.Status(failed.ExitCode()), exit.Failed)
		return took, exit.Errorf(status, "lab %s: %v\n%s%s", args[0], err, &stdout, &stderr)
	}
	if err == nil && result != nil {
		err = json.Unmarshal(stdout.Bytes(), result)
	}
	return took, err
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}
