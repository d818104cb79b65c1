package kafka

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// A broker that has lost the controller but not its clients goes on answering from what it last knew.
// It names itself as the leader of partitions that have moved on, and serves their old logs. So no one
// broker is believed: several are asked, the most current answer is taken, and they are asked again
// every few seconds, since reading from such a leader never fails.

// surveyEvery is how often the leaders in use are checked.
const surveyEvery = 5 * time.Second

// description is one broker's answer to a survey.
type description = reply[*kmsg.MetadataResponse]

// metadata describes topics, and remembers their leaders.
func (c *Client) metadata(ctx context.Context, topics []string) (*kmsg.MetadataResponse, error) {
	return c.survey(ctx, topics, false)
}

// watchLeaders keeps the routes current until ctx ends.
func (c *Client) watchLeaders(ctx context.Context) {
	ticker := time.NewTicker(surveyEvery)
	defer ticker.Stop()

	for {
		select {
		case <-ticker.C:
			_, _ = c.survey(ctx, c.routes.topics(), true) // whoever needs a route meets the same error, and reports it
		case <-ctx.Done():
			return
		}
	}
}

func (c *Client) survey(ctx context.Context, topics []string, wide bool) (*kmsg.MetadataResponse, error) {
	addrs, wanted := c.brokers.toSurvey(wide)
	answers, err := gather(ctx, addrs, wanted, func(ctx context.Context, addr string) (*kmsg.MetadataResponse, error) {
		return c.question(ctx, addr, topics)
	})
	if err != nil {
		return nil, err
	}

	ranked := slices.Clone(answers)
	slices.SortStableFunc(ranked, func(a, b description) int { return compareAge(b, a, answers) })
	var answered []string
	for _, d := range ranked {
		answered = append(answered, d.addr)
	}

	best := ranked[0].answer
	c.brokers.adopt(membersIn(best), answered)
	c.routes.adopt(best)
	return best, nil
}

// question is one broker's part of a survey.
func (c *Client) question(ctx context.Context, addr string, topics []string) (*kmsg.MetadataResponse, error) {
	late := time.AfterFunc(slowAnswer/2, func() { c.brokers.setSlow(addr, true) })
	response, err := c.describe(ctx, addr, topics)
	late.Stop()
	if err != nil {
		return nil, err
	}

	c.brokers.setSlow(addr, false)
	return response, c.routes.checkEpochs(addr, response)
}

// compareAge is positive if a is the more current of two answers. Leader epochs settle that if they
// differ. Failing that, a broker that has lost the controller is missing from the lists of the others.
// Failing that too, a broker that knows of more partitions has heard of newer ones.
func compareAge(a, b description, all []description) int {
	listings := func(d description) (n int) {
		for _, other := range all {
			if slices.Contains(membersIn(other.answer), d.addr) {
				n++
			}
		}
		return n
	}

	ours, theirs := leadersIn(a.answer), leadersIn(b.answer)
	return cmp.Or(
		compareEpochs(ours, theirs),
		cmp.Compare(listings(a), listings(b)),
		cmp.Compare(len(ours), len(theirs)),
	)
}

// compareEpochs returns by how many elections a is ahead of b, in the partitions that both know.
func compareEpochs(a, b map[Partition]route) (lead int) {
	for p, ours := range a {
		if theirs, known := b[p]; known && theirs.topicID == ours.topicID {
			lead += int(ours.epoch - theirs.epoch)
		}
	}
	return lead
}

func membersIn(response *kmsg.MetadataResponse) (addrs []string) {
	for _, broker := range response.Brokers {
		addrs = append(addrs, address(broker.Host, broker.Port))
	}
	return addrs
}

// leadersIn returns a route to each partition. Its address is empty if the partition has no leader.
func leadersIn(response *kmsg.MetadataResponse) map[Partition]route {
	addrs := map[int32]string{}
	for _, broker := range response.Brokers {
		addrs[broker.NodeID] = address(broker.Host, broker.Port)
	}

	leaders := map[Partition]route{}
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			leaders[Partition{Topic: *topic.Topic, Index: p.Partition}] = route{addrs[p.Leader], idOf(topic), p.LeaderEpoch}
		}
	}
	return leaders
}
