package stream

import (
	"context"
	"fmt"
	"io"
)

// Report writes that of a finished run, as one HTML file that needs no script and no network.
func (c *Client) Report(ctx context.Context, run string, out io.Writer) error {
	key, err := c.runKey(run)
	if err != nil {
		return err
	}
	reader, err := c.reader(ctx)
	if err != nil {
		return err
	}

	found, isFound := reader.View.Find(key)
	if !isFound {
		return fmt.Errorf("run %q has had no observation", key)
	}
	return reader.Report(ctx, found, out)
}
