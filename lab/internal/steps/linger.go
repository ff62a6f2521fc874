package steps

import (
	"context"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
)

// Linger returns a step that lets time pass through advance, and then checks the tables.
func Linger(d time.Duration, advance func(context.Context, time.Duration) error) Line {
	line := Line{Parsed: lingering{d, advance}, Caption: text.Duration(d) + " later:"}
	line.Text = "check"
	return line
}

type lingering struct {
	time    time.Duration
	advance func(context.Context, time.Duration) error
}

func (l lingering) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	if err := l.advance(ctx, l.time); err != nil {
		return nil, err
	}
	return checkStep{}.Run(ctx, lab)
}
