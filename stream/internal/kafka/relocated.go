package kafka

import "context"

// Rewinds reports whether a reader at a position would find that its log has been replaced or cut back,
// and if so the offset from which it would go on.
func (c *Client) Rewinds(ctx context.Context, p Partition, from Position) (to int64, rewinds bool, _ error) {
	err := retry(ctx, func() error {
		reader := c.NewReader(p, from)
		moved, err := reader.verify(ctx)
		if moved == nil && err == nil {
			moved, err = reader.relocateIfBeyond(ctx)
		}
		if moved != nil {
			to, rewinds = moved.Next, moved.Rewound
		}
		return err
	})
	return to, rewinds, err
}

// relocateIfBeyond moves the reader if its position lies past the log's end.
func (r *Reader) relocateIfBeyond(ctx context.Context) (*Batch, error) {
	end, err := r.client.End(ctx, r.partition)
	if err != nil || r.position.Next <= end {
		return nil, err
	}
	return r.relocate(ctx)
}
