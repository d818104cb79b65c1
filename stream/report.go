package stream

import (
	"context"
	"io"
)

// Report writes that of a finished run, as one HTML file that needs no script and no network.
func (c *Client) Report(ctx context.Context, run string, out io.Writer) error {
	reader, found, err := c.readerOf(ctx, run)
	if err != nil {
		return err
	}
	return reader.Report(ctx, found, out)
}
