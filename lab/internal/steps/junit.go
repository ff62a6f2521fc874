package steps

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"routelab/lab/internal/text"
)

// Grade is the outcome of a file's steps, for tools that read JUnit XML.
type Grade struct {
	// Name is the lab's name.
	Name       string
	Lines      []Line
	Transcript Transcript
	Took       time.Duration
	// Err is the error that ended the run early. It is nil if a step only failed.
	Err error
}

type junitSuite struct {
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"`
	Skipped  int         `xml:"skipped,attr"`
	Time     string      `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string     `xml:"name,attr"`
	Class   string     `xml:"classname,attr"`
	Time    string     `xml:"time,attr"`
	Failure *junitNote `xml:"failure"`
	Error   *junitNote `xml:"error"`
	Skipped *junitNote `xml:"skipped"`
	Output  string     `xml:"system-out,omitempty"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes a test case for the start and one for each step.
func (g Grade) WriteJUnit(w io.Writer) error {
	names := []string{"start"}
	for i, line := range g.Lines {
		names = append(names, fmt.Sprintf("step %d: %s", i+1, line.Text))
	}
	suite := junitSuite{Name: g.Name, Tests: len(names), Time: seconds(g.Took)}
	reports := g.reports()
	for i, name := range names {
		c := junitCase{Name: name, Class: g.Name, Time: seconds(0)}
		if i < len(g.Transcript.Times) {
			c.Time = seconds(g.Transcript.Times[i])
		}
		switch {
		case i < len(reports) && reports[i].OK():
			c.Output = printed(reports[i])
		case i < len(reports):
			c.Failure = failureOf(reports[i])
			suite.Failures++
		case i == len(reports) && g.Err != nil:
			c.Error = &junitNote{Message: g.Err.Error()}
			suite.Errors++
		default:
			c.Skipped = &junitNote{Message: "the scenario stopped before this step"}
			suite.Skipped++
		}
		suite.Cases = append(suite.Cases, c)
	}
	document, err := xml.MarshalIndent(struct {
		XMLName xml.Name   `xml:"testsuites"`
		Suite   junitSuite `xml:"testsuite"`
	}{Suite: suite}, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, document)
	}
	return err
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }

// reports returns the report of the start, if there is one, and the reports of the steps that ran.
func (g Grade) reports() []Report {
	var reports []Report
	switch t := g.Transcript; {
	case t.Check != nil:
		reports = append(reports, checkReport(*t.Check))
	case t.Start.Quiet:
		reports = append(reports, quietStart{WaitReport(t.Start)})
	case g.Err == nil:
		reports = append(reports, WaitReport(t.Start))
	}
	for _, step := range g.Transcript.Steps {
		reports = append(reports, step.Result)
	}
	return reports
}

// failureOf also puts the first lines of the report into the message, because many tools show only that.
func failureOf(report Report) *junitNote {
	const shown = 4
	whole := printed(report)
	lines := strings.Split(whole, "\n")
	return &junitNote{Message: strings.Join(strings.Fields(strings.Join(lines[:min(len(lines), shown)], " ")), " "), Text: whole}
}

func printed(report Report) string {
	var b strings.Builder
	report.Print(text.NewWriter(&b))
	return b.String()
}

// quietStart is a start that waited only for quiet, so it has passed even if the network is not correct yet.
type quietStart struct{ WaitReport }

func (quietStart) OK() bool { return true }
