package kafka

import (
	"fmt"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
)

// span is a range of a request's versions.
type span struct{ low, high int16 }

// spoken gives, for each request, the versions from the oldest that has what is needed to the
// newest that is understood. Heartbeat and LeaveGroup stay at 0 because kafka-go reads the fields
// of their later responses in the wrong order, and so would miss every error.
var spoken = map[protocol.ApiKey]span{
	protocol.AddPartitionsToTxn: {0, 1},
	protocol.ApiVersions:        {0, 0},
	protocol.CreateTopics:       {0, 4},
	protocol.DescribeConfigs:    {0, 2},
	protocol.EndTxn:             {0, 1},
	protocol.Fetch:              {4, 11}, // read_committed (KIP-98)
	protocol.FindCoordinator:    {1, 2},  // transaction coordinators
	protocol.Heartbeat:          {0, 0},
	protocol.InitProducerId:     {0, 1},
	protocol.JoinGroup:          {0, 5},
	protocol.LeaveGroup:         {0, 0},
	protocol.ListOffsets:        {2, 5},  // read_committed
	protocol.Metadata:           {4, 12}, // asking about a topic without making it
	protocol.OffsetCommit:       {2, 7},
	protocol.Produce:            {3, 8}, // transactions
	protocol.SaslAuthenticate:   {0, 1},
	protocol.SaslHandshake:      {1, 1},
	protocol.SyncGroup:          {0, 3},
}

// offered is what one broker takes.
type offered map[protocol.ApiKey]span

func offeredIn(response *apiversions.Response) offered {
	spans := offered{}
	for _, api := range response.ApiKeys {
		spans[protocol.ApiKey(api.ApiKey)] = span{api.MinVersion, api.MaxVersion}
	}
	return spans
}

// common returns the newest version that both sides have, and whether there is one.
func (o offered) common(key protocol.ApiKey, ours span) (int16, bool) {
	theirs, known := o[key]
	version := min(ours.high, theirs.high)
	return version, known && version >= max(ours.low, theirs.low)
}

// version picks the version of a request that is about to be sent. Checking only then means that a
// broker may lack requests that are never sent to it.
func (o offered) version(key protocol.ApiKey) (int16, error) {
	ours := spoken[key]
	version, found := o.common(key, ours)
	if found || key == protocol.ApiVersions {
		return version, nil
	}

	theirs, known := o[key]
	if !known {
		return 0, denied{fmt.Errorf("it does not take %s requests, which suffice needs", key)}
	}
	return 0, denied{fmt.Errorf("it takes %s versions %d to %d, and suffice needs one from %d to %d",
		key, theirs.low, theirs.high, ours.low, ours.high)}
}
