package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Export writes the observations that a run has used as the plain data file, as they came: before
// any averaging or transform. Variables that a selection's second stage did not measure are left empty.
func (c *Client) Export(ctx context.Context, out io.Writer, name string) (rows int, _ error) {
	key, err := c.runKey([]byte(name))
	if err != nil {
		return 0, misfit{errors.New("this study's runs are keyed; name one with --run")}
	}
	v, err := c.openView(ctx)
	if err == nil {
		err = v.check()
	}
	if err != nil {
		return 0, err
	}
	run, found := v.find(key)
	if !found {
		return 0, fmt.Errorf("run %q has had no observation", key)
	}
	state, variables, taken := run.Status.Progress, c.study.Variables, make([]int, len(c.study.Sources))
	var writer *datafile.Writer
	write := func(_ string, o journal.Observation) error {
		if writer == nil {
			if variables == nil && state.Named {
				variables = o.Names
			}
			writer = datafile.NewWriter(out, variables, state.Dimension)
		}
		source := c.study.Sources[o.Population]
		if taken[o.Population]++; taken[o.Population] > state.Populations[o.Population].Collected*max(1, source.Average) {
			return nil // it was held, and is not used
		}
		values := o.Values
		if len(values) != state.Dimension || o.Names != nil && !slices.Equal(o.Names, variables) {
			at := make(map[string]int, len(o.Names))
			for i, name := range o.Names {
				at[name] = i
			}
			values = slices.Repeat([]float64{math.NaN()}, state.Dimension)
			for j, name := range variables {
				if i, measured := at[name]; measured {
					values[j] = o.Values[i]
				}
			}
			if o.Names == nil {
				for i, number := range run.candidates()[len(o.Values)] {
					values[number-1] = o.Values[i]
				}
			}
		}
		rows++
		return writer.Write(datafile.Row{ID: string(o.ID), Population: source.Name, Values: values})
	}
	if run.Sources != nil {
		err = c.reread(ctx, run, write)
	} else {
		err = c.replay(ctx, c.partition(c.study.Topics.Journal, run.shard), v.ledgers[run.shard].Next, map[string]*journal.Run{key: &run.Run}, write)
	}
	if err != nil {
		return rows, err
	}
	return rows, writer.Flush()
}

// reread fetches a finished keyed run's observations from the input topics, since the journal has let them go.
func (c *Client) reread(ctx context.Context, run sighting, handle func(string, journal.Observation) error) error {
	var sources journal.Sources
	if err := json.Unmarshal(run.Sources, &sources); err != nil {
		return fmt.Errorf("%w: the sources of run %q: %w", journal.ErrFormat, run.Name, err)
	}
	registry, err := codec.NewRegistry(c.config.Registry)
	if err != nil {
		return err
	}
	for _, source := range sources.Observations {
		from := c.study.Sources[source.Population]
		p := kafka.Partition{Topic: from.Topic, Index: source.Partition}
		gone := fmt.Errorf("%s no longer has offset %d; a finished keyed run can be exported only while its topics keep its records", p, source.Offset)
		batch, err := c.client.NewReader(p, kafka.Position{Next: source.Offset}).Next(ctx)
		if err != nil {
			return err
		}
		if len(batch.Records) == 0 || batch.Records[0].Offset != source.Offset || batch.Records[0].Time != source.Time {
			return gone
		}
		vector, err := decode(ctx, codec.NewDecoder(from.Encoding, registry), &batch.Records[0])
		if err == nil {
			err = handle(run.Name, journal.Observation{Source: source, ID: []byte(vector.ID), Names: vector.Names, Values: vector.Values})
		}
		if batch.Release(); err != nil {
			return err
		}
	}
	return nil
}
