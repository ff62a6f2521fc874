package wire

import "fmt"

// Community is a tag on a path (RFC 1997), written as two 16-bit numbers: 64512:1.
type Community uint32

// The communities that every router obeys.
const (
	NoExport          Community = 0xffffff01
	NoAdvertise       Community = 0xffffff02
	NoExportSubconfed Community = 0xffffff03
)

func (c Community) String() string { return fmt.Sprintf("%d:%d", c>>16, c&0xffff) }

// MarshalText implements encoding.TextMarshaler.
func (c Community) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Community) UnmarshalText(text []byte) error {
	var high, low uint16
	_, err := fmt.Sscanf(string(text), "%d:%d", &high, &low)
	*c = Community(high)<<16 | Community(low)
	if err != nil || c.String() != string(text) {
		return fmt.Errorf("%q is not a community: write two numbers up to 65535, as in 64512:1", text)
	}
	return nil
}
