package backend

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
)

// A lab keeps about labLines lines of log, shared equally between its nodes,
// so that a noisy router cannot push out the lines of the others.
const (
	labLines     = 100_000
	minNodeLines = 20
	maxNodeLines = 1000
	maxLineBytes = 500
)

// Journal holds the last lines of each router, even after its process has ended.
type Journal struct {
	limit int

	mu    sync.Mutex
	lines [][]LogLine
}

// NewJournal returns an empty journal for a lab of this size.
func NewJournal(nodes int) *Journal {
	limit := min(max(labLines/max(nodes, 1), minNodeLines), maxNodeLines)
	return &Journal{limit: limit, lines: make([][]LogLine, nodes)}
}

// Add keeps a line, and forgets the node's oldest if it has too many.
func (j *Journal) Add(line LogLine) {
	if len(line.Text) > maxLineBytes {
		line.Text = strings.ToValidUTF8(line.Text[:maxLineBytes], "") + "…"
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	lines := append(j.lines[line.Node], line)
	j.lines[line.Node] = lines[max(len(lines)-j.limit, 0):]
}

// Read returns a node's lines, or all for node -1, oldest first.
func (j *Journal) Read(node int) []LogLine {
	j.mu.Lock()
	defer j.mu.Unlock()
	var lines []LogLine
	if node >= 0 {
		lines = slices.Clone(j.lines[node])
	} else {
		lines = slices.Concat(j.lines...)
	}
	slices.SortStableFunc(lines, func(a, b LogLine) int { return cmp.Compare(a.At, b.At) })
	return lines
}

// Logger returns a logger that passes each record to write as "message key=value ...".
func Logger(write func(text string)) *slog.Logger { return slog.New(lineHandler{write: write}) }

type lineHandler struct {
	write        func(string)
	group, attrs string
}

func (h lineHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelInfo
}

func (h lineHandler) Handle(_ context.Context, record slog.Record) error {
	text := record.Message + h.attrs
	for attr := range record.Attrs {
		text += h.format(attr)
	}
	h.write(text)
	return nil
}

func (h lineHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		h.attrs += h.format(attr)
	}
	return h
}

func (h lineHandler) WithGroup(name string) slog.Handler {
	h.group += name + "."
	return h
}

func (h lineHandler) format(attr slog.Attr) string {
	value := attr.Value.Resolve().String()
	if value == "" || strings.ContainsAny(value, " \n\"") {
		value = fmt.Sprintf("%q", value)
	}
	return " " + h.group + attr.Key + "=" + value
}

// WithController merges the controller's journal, which is of one node, into the lines of the routers.
func WithController(lines []LogLine, controller *Journal) []LogLine {
	for _, line := range controller.Read(0) {
		line.Node = ControllerNode
		lines = append(lines, line)
	}
	slices.SortStableFunc(lines, func(a, b LogLine) int { return cmp.Compare(a.At, b.At) })
	return lines
}
