package feed

import (
	"context"
	"slices"
	"time"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/packet/capture"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/steps"
	"routelab/router"
)

// While nothing happens, frames lie this far apart in simulated time.
const idleFrame = 500 * time.Millisecond

// Play says what to simulate.
type Play struct {
	Plan    *plan.Plan
	Options sim.Options
	// Start is the wait before the steps, and Linger the time that passes after them.
	Start  engine.Wait
	Steps  []steps.Line
	Linger time.Duration
}

// Simulation is a simulated lab that moves one frame at a time. Only Frames may be used concurrently.
type Simulation struct {
	Scene
	play     Play
	net      *sim.Network
	camera   *camera
	script   *script
	audience audience
}

// Simulate builds the lab, and stops before anything has happened.
func Simulate(ctx context.Context, play Play) (*Simulation, error) {
	s := &Simulation{play: play}
	s.begin(ctx)
	_, err := s.Show(ctx)
	return s, err
}

func (s *Simulation) begin(ctx context.Context) {
	p, options := s.play.Plan, s.play.Options
	options.Sent = func(from *plan.Port, packet router.Packet) {
		if from.Link == plan.ManagementLink {
			return // the map has no line to draw it on
		}
		s.camera.packets.offer(s.net.Now(), from, func() []byte {
			frame, _ := capture.Frame(p, from, packet) // without one, it is shown as malformed
			return frame
		})
	}
	revision := 0
	if s.camera != nil {
		revision = s.camera.revision
	}
	s.net = sim.New(p, options)
	s.Scene = Scene{Plan: p, Lab: engine.New(p, paced{s.net, s}), Simulated: true}
	s.camera = newCamera(s.Scene)
	s.camera.revision = revision
	s.script = newScript(context.WithoutCancel(ctx), s)
}

// Frames returns the latest frame and those to come, until leave is called.
func (s *Simulation) Frames() (frames <-chan Frame, leave func(), err error) {
	viewer := s.audience.join()
	return viewer, func() { s.audience.leave(viewer) }, nil
}

// Show makes a frame of the present, and passes it to the viewers.
func (s *Simulation) Show(ctx context.Context) (Frame, error) {
	pulse, err := s.Lab.Pulse()
	if err != nil {
		return Frame{}, err
	}
	frame, err := s.camera.shoot(ctx, pulse)
	frame.Script = s.script.progress()
	if err == nil {
		s.audience.show(frame)
	}
	return frame, err
}

// Stride says how far a simulation is to move.
type Stride struct {
	// To is "frame" (the default), "step" for the end of the file's present step, or "start".
	To string `json:"to,omitempty"`
}

// Step moves the simulation, and shows where it has come to.
func (s *Simulation) Step(ctx context.Context, stride Stride) (Frame, error) {
	var err error
	switch stride.To {
	case "", "frame":
		if !s.script.resume() {
			err = s.idle(ctx)
		}
	case "step":
		err = s.skip(ctx)
	case "start":
		s.Close()
		s.begin(ctx)
	default:
		err = exit.Errorf(exit.BadInput, `a simulation can move to "frame", "step" or "start", not %q`, stride.To)
	}
	if err != nil {
		return Frame{}, err
	}
	return s.Show(ctx)
}

// Close sets the rest of the file's steps aside. The network can still be run.
func (s *Simulation) Close() { s.script.abandon() }

// skip runs the present step to its end. Where none is left, it lets the network settle.
func (s *Simulation) skip(ctx context.Context) (err error) {
	if s.script.over {
		_, err = s.Lab.Wait(ctx, s.play.Start)
	}
	for done := s.script.finished; s.script.finished == done && ctx.Err() == nil; {
		if !s.script.resume() {
			break
		}
	}
	s.camera.packets = sample{}
	return err
}

func (s *Simulation) idle(ctx context.Context) error {
	for {
		if err := s.net.Advance(ctx, sim.Round); err != nil || s.worthAFrame() {
			return err
		}
	}
}

// worthAFrame reports whether a table has changed or news has been sent, or else it is high time.
func (s *Simulation) worthAFrame() bool {
	activity, _ := s.net.Activity()
	now, last := engine.Pulse{Activity: activity, Conditions: s.camera.last.Conditions}, s.camera.last
	return !now.Same(last) || s.camera.packets.offered > 0 && now.Busy() || s.net.Now() >= last.Now+idleFrame
}

// paced is a simulated network in which time stops for each frame, while a step of the file runs.
type paced struct {
	*sim.Network
	simulation *Simulation
}

func (p paced) Advance(ctx context.Context, limit time.Duration) error {
	script := p.simulation.script
	if !script.running {
		return p.Network.Advance(ctx, limit)
	}
	for end := p.Now() + limit; p.Now() < end; {
		if p.simulation.worthAFrame() && !script.pause() {
			return context.Canceled
		}
		if err := p.Network.Advance(ctx, max(0, min(sim.Round, end-p.Now()))); err != nil {
			return err
		}
	}
	return nil
}

func (s *Simulation) lines() []steps.Line {
	lines := slices.Insert(slices.Clone(s.play.Steps), 0, steps.Line{Parsed: startUp(s.play.Start)})
	if s.play.Linger > 0 {
		lines = append(lines, steps.Linger(s.play.Linger, paced{s.net, s}.Advance))
	}
	return lines
}
