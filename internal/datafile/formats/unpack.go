package formats

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Measurements shrink to a third or a tenth. A file that claims to do far better than that, and
// to be large, is taken for a trap.
const (
	maxRatio    = 200
	harmless    = 16 << 20
	maxArchived = 2 << 30
	lookahead   = 256 << 10
)

var errUnpacks = fmt.Errorf("it unpacks to more than the limit of %d times its size; if it is sound, unpack it first or save it as CSV", maxRatio)

type counter struct {
	io.Reader
	n int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.n += int64(n)
	return n, err
}

// inflater unpacks gzip, and gives up once the last 16 MiB have come from too few bytes.
type inflater struct {
	packed *counter
	*gzip.Reader
	unpacked int64
}

func inflate(in io.Reader) (*inflater, error) {
	packed := &counter{Reader: in}
	reader, err := gzip.NewReader(packed)
	return &inflater{packed: packed, Reader: reader}, err
}

func (f *inflater) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	f.unpacked += int64(n)
	if f.unpacked > harmless {
		if f.unpacked > maxRatio*f.packed.n {
			return 0, errUnpacks
		}
		f.unpacked, f.packed.n = 0, 0
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the gzip file is cut short")
	}
	return n, err
}

// unpack takes off a layer of gzip, if there is one.
func unpack(in io.Reader) (*bufio.Reader, error) {
	buffered := bufio.NewReaderSize(in, lookahead)
	start, _ := buffered.Peek(lookahead)
	if !bytes.HasPrefix(start, []byte("\x1f\x8b")) {
		return buffered, nil
	}
	// A trial on the start of the file finds a trap before anything is built from it.
	if trial, err := inflate(bytes.NewReader(start)); err == nil {
		if _, err := io.CopyN(io.Discard, trial, 2*harmless); errors.Is(err, errUnpacks) {
			return nil, err
		}
	}
	unpacked, err := inflate(buffered)
	if err != nil {
		return nil, fmt.Errorf("the gzip file is damaged: %w", err)
	}
	return bufio.NewReaderSize(unpacked, lookahead), nil
}

// openArchive reads a zip's directory and returns the size that it unpacks to. archive/zip holds
// each member to the size declared there.
func openArchive(file []byte) (*zip.Reader, int64, error) {
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, 0, fmt.Errorf("the archive is damaged: %w", err)
	}
	var size uint64
	for _, member := range archive.File {
		size += min(member.UncompressedSize64, maxArchived+1)
		if size > harmless && size > maxRatio*uint64(len(file)) {
			return nil, 0, errUnpacks
		}
	}
	if size > maxArchived {
		return nil, 0, fmt.Errorf("it unpacks to more than the limit of %d GiB; save it as CSV or .npy", maxArchived>>30)
	}
	return archive, int64(size), nil
}

// decodeText returns the input as UTF-8, going by a byte-order mark, the name of an encoding, or
// the zero bytes of UTF-16. Text in an unnamed code page passes unchanged.
func decodeText(in *bufio.Reader, name string) (*bufio.Reader, error) {
	start, _ := in.Peek(512)
	begins := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	var found encoding.Encoding
	switch zero := bytes.IndexByte(start, 0); {
	case begins("\xef\xbb\xbf"):
		_, err := in.Discard(3)
		return in, err
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00\xfe\xff"):
		found = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case begins("\xff\xfe"), begins("\xfe\xff"):
		found = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case name != "":
		var err error
		found, err = htmlindex.Get(name)
		if err != nil {
			return nil, fmt.Errorf("--encoding %q is unknown; try one such as windows-1252, shift_jis or utf-16le", name)
		}
	case zero < 0:
		return in, nil
	case bytes.Count(start, []byte{0}) >= len(start)/3 && !bytes.Contains(start, []byte{0, 0, 0}):
		found = unicode.UTF16(zero%2 == 1, unicode.IgnoreBOM)
	case isPaddedText(start):
		return in, nil
	default:
		return nil, errors.New("it is neither text nor a format that is read here (xlsx, .npy, .npz, SPC, OPUS, zip, gzip); export it as CSV")
	}
	return bufio.NewReader(found.NewDecoder().Reader(in)), nil
}

// isPaddedText reports whether bytes are text, but for some zeros.
func isPaddedText(start []byte) bool {
	isControl := func(r rune) bool { return r != 0 && r < ' ' && !strings.ContainsRune("\t\r\n\x1a", r) || r == 0x7f }
	return start[0] != 0 && !bytes.ContainsFunc(start, isControl)
}
