package formats

import (
	"strings"
	"unicode"
)

// dotToken is a mark such as "{" or "--", or else an id. Both are "" at the end.
type dotToken struct {
	mark, id string
	// isID tells the empty string from the end, and quoted an id from a keyword.
	isID, quoted bool
	line         int
}

func (t dotToken) is(keyword string) bool { return !t.quoted && strings.EqualFold(t.id, keyword) }

func (t dotToken) String() string {
	if !t.isID && t.mark == "" {
		return "the end of the file"
	}
	return quote(t.mark + t.id)
}

// dotLexer cuts DOT into tokens. After an error it yields only the end.
type dotLexer struct {
	budget
	rest  string
	line  int
	token dotToken
	err   error
}

func (l *dotLexer) fail(err error) {
	if l.err == nil {
		l.err = err
	}
	l.rest, l.token = "", dotToken{}
}

func (l *dotLexer) take(length int) string {
	taken := l.rest[:length]
	l.rest, l.line = l.rest[length:], l.line+strings.Count(taken, "\n")
	return taken
}

// next returns the current token and moves on.
func (l *dotLexer) next() dotToken {
	current := l.token
	l.skipBlanks()
	l.token = dotToken{line: l.line}
	switch {
	case l.rest == "":
	case strings.HasPrefix(l.rest, "--"), strings.HasPrefix(l.rest, "->"):
		l.token.mark = l.take(2)
	case l.rest[0] == '"':
		l.token = dotToken{line: l.token.line, id: l.quoted(), isID: true, quoted: true}
	case l.rest[0] == '<':
		l.token = dotToken{line: l.token.line, id: l.markup(), isID: true, quoted: true}
	case wordLength(l.rest) > 0:
		l.token.id, l.token.isID = l.take(wordLength(l.rest)), true
	default:
		l.token.mark = l.take(1)
	}
	if err := l.spend(0, l.line); err != nil {
		l.fail(err)
	}
	return current
}

func (l *dotLexer) skipBlanks() {
	for {
		l.take(len(l.rest) - len(strings.TrimLeftFunc(l.rest, unicode.IsSpace)))
		switch {
		case strings.HasPrefix(l.rest, "//"), strings.HasPrefix(l.rest, "#"):
			l.take(lengthBefore(l.rest, "\n"))
		case strings.HasPrefix(l.rest, "/*"):
			if end := strings.Index(l.rest[2:], "*/"); end >= 0 {
				l.take(end + 4)
			} else {
				l.fail(errorAt(l.line, "this comment is never closed"))
			}
		default:
			return
		}
	}
}

// wordLength measures a name or a number. A dash inside one is allowed, as in
// core-1, though Graphviz would want quotes.
func wordLength(text string) int {
	for i, r := range text {
		dash := r == '-' && !strings.HasPrefix(text[i:], "--") && !strings.HasPrefix(text[i:], "->")
		if !dash && r != '_' && r != '.' && r < 0x80 && !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return i
		}
	}
	return len(text)
}

func (l *dotLexer) quoted() string {
	var text strings.Builder
	for i := 1; i < len(l.rest); i++ {
		c := l.rest[i]
		if c == '"' {
			l.take(i + 1)
			return text.String()
		}
		if c == '\\' && i+1 < len(l.rest) {
			i++
			switch c = l.rest[i]; c {
			case '\n':
				continue
			case 'n', 'l', 'r': // line breaks in a label
				c = ' '
			case '"', '\\':
			default:
				text.WriteByte('\\')
			}
		}
		text.WriteByte(c)
	}
	l.fail(errorAt(l.line, "this quote is never closed"))
	return ""
}

// markup returns the text of an HTML label, less its tags.
func (l *dotLexer) markup() string {
	var text []byte
	depth := 0
	for i := range len(l.rest) {
		switch c := l.rest[i]; {
		case c == '<':
			depth++
			text = append(text, ' ')
		case c == '>' && depth == 1:
			l.take(i + 1)
			return strings.Join(strings.Fields(string(text)), " ")
		case c == '>':
			depth--
		case depth == 1:
			text = append(text, c)
		}
	}
	l.fail(errorAt(l.line, `this "<" is never closed`))
	return ""
}
