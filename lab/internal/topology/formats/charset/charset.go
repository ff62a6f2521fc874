// Package charset turns the bytes of a file into text, whichever encoding an editor or a
// spreadsheet used. Every reader of topologies starts from its result.
package charset

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns data as UTF-8 with plain line ends and spaces. The note, if
// any, says that the encoding had to be guessed.
func Decode(data []byte) (text, note string, err error) {
	if err := refuseNonText(data); err != nil {
		return "", "", err
	}
	from := wideEncoding(data)
	if from == nil && !utf8.Valid(data) {
		from = declaredEncoding(data)
	}
	if from != nil {
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", "", fmt.Errorf("%w; save the file as UTF-8", err)
		}
	}
	if text = string(data); !utf8.ValidString(text) {
		text, note = decodeLegacy(text)
	}
	text = strings.TrimRight(text, "\x1a\x00") // DOS marks the end of a file
	if strings.ContainsRune(text, 0) {
		return "", "", errors.New("this is not a text file; save the topology as plain text in UTF-8")
	}
	plain := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\u00a0", " ", "\u202f", " ")
	return plain.Replace(text), note, nil
}

// refuseNonText gives a clear error for the kinds of file that people mistake for plain text.
func refuseNonText(data []byte) error {
	switch start := string(data[:min(len(data), 5)]); {
	case strings.HasPrefix(start, "PK\x03\x04"), strings.HasPrefix(start, "\xd0\xcf\x11\xe0"):
		return errors.New("this is a spreadsheet, a document or a zip archive; save it as CSV or plain text, or unpack it")
	case strings.HasPrefix(start, "\x1f\x8b"):
		return errors.New("the file is compressed; unpack it with gunzip")
	case start == `{\rtf`, start == "%PDF-":
		return errors.New("this is a formatted document; save the topology as plain text")
	}
	return nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the zero bytes in the first
// characters, which are ASCII in any topology.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 {
		return nil
	}
	switch {
	case data[2] == 0 && data[3] == 0 && data[0] != 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case data[0] == 0 && data[1] == 0 && data[3] != 0:
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), data[1] == 0 && data[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")), data[0] == 0 && data[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// declaredEncoding returns the code page that an XML declaration names, if it is known.
func declaredEncoding(data []byte) encoding.Encoding {
	found := regexp.MustCompile(`(?i)<\?xml[^>]*encoding\s*=\s*["']([\w-]+)`).FindSubmatch(data[:min(len(data), 200)])
	if found == nil {
		return nil
	}
	squeeze := strings.NewReplacer("-", "", " ", "")
	name := squeeze.Replace(string(found[1]))
	if strings.EqualFold(name, "iso88591") { // most such files really use Windows-1252, a superset
		return charmap.Windows1252
	}
	for _, page := range charmap.All {
		if strings.EqualFold(squeeze.Replace(fmt.Sprint(page)), name) {
			return page
		}
	}
	return nil
}

// decodeLegacy reads the bytes that are not valid UTF-8 as Windows-1252. It decides for each character,
// because a file may have been edited with two programs.
func decodeLegacy(text string) (decoded, note string) {
	var b strings.Builder
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], string(r)) {
			if r = charmap.Windows1252.DecodeByte(text[i]); note == "" {
				note = fmt.Sprintf("line %d is not UTF-8, so it was read as Windows-1252; if letters look wrong, save the file as UTF-8", 1+strings.Count(text[:i], "\n"))
			}
		}
		b.WriteRune(r)
	}
	return b.String(), note
}
