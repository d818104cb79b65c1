package stream

import (
	"context"
	"io"
)

// ExportVariables writes, as CSV, the table of variables of a finished selection or screened classifier.
// Its rows are those of [procedures.Run.Variables].
func (c *Client) ExportVariables(ctx context.Context, run string, out io.Writer) error {
	reader, found, err := c.readerOf(ctx, run)
	if err != nil {
		return err
	}

	table, err := reader.Variables(ctx, found)
	if err != nil {
		return err
	}
	return table.Write(out)
}
