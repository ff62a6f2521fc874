package linux

import (
	"bufio"
	"os"
	"strings"
	"unicode"
)

// readLines logs each line of a program's output without its control characters, and closes the output at its end.
func readLines(output *os.File, log func(string)) {
	defer func() { _ = output.Close() }()
	for in := bufio.NewReader(output); ; {
		line, _, err := in.ReadLine()
		if err != nil {
			return
		}
		log(strings.Join(strings.FieldsFunc(string(line), unicode.IsControl), " "))
	}
}
