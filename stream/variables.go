package stream

import (
	"context"
	"fmt"
	"io"
)

// ExportVariables writes, as CSV, the table of variables of a finished selection or screened classifier.
// Its rows are those of [procedures.Run.Variables].
func (c *Client) ExportVariables(ctx context.Context, run string, out io.Writer) error {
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
	table, err := reader.Variables(ctx, found)
	if err != nil {
		return err
	}
	return table.Write(out)
}
