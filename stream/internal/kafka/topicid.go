package kafka

import (
	"context"
	"encoding/base64"
	"io"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// withTopicIDs are the versions of Metadata that give a topic's id (KIP-516). kafka-go has none of
// them, so this one request is encoded by franz-go's kmsg.
var withTopicIDs = span{10, 12}

// topicID returns the id that tells a partition's topic from any other that has had its name, or ""
// if the broker has no such ids. It asks the partition's leader, since another broker may lag behind.
func (c *Client) topicID(ctx context.Context, p Partition) (id string, _ error) {
	err := c.routed(ctx, p, func(addr string) error {
		var response *kmsg.MetadataResponse
		err := c.use(ctx, addr, protocol.Metadata, requestTimeout, func(conn *conn) (err error) {
			response, err = conn.describe(p.Topic)
			return err
		})
		if err != nil || response == nil {
			return err
		}

		if len(response.Topics) != 1 {
			return errMalformed
		}
		topic := response.Topics[0]
		if topic.TopicID != [16]byte{} {
			id = base64.RawURLEncoding.EncodeToString(topic.TopicID[:]) // as Kafka's own tools show it
		}
		return codeError(topic.ErrorCode, "Describe on topic "+p.Topic)
	})
	return id, err
}

// describe returns a topic's metadata with its id, or nil if the broker is too old to have such ids.
func (c *conn) describe(topic string) (*kmsg.MetadataResponse, error) {
	version, found := c.offered.common(protocol.Metadata, withTopicIDs)
	if !found {
		return nil, nil
	}

	request := &kmsg.MetadataRequest{Version: version, Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}}
	c.correlation++
	formatter := kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))
	frame := formatter.AppendRequest(nil, request, c.correlation)
	if _, err := c.Write(frame); err != nil {
		return nil, err
	}

	size, err := c.readHead()
	if err != nil {
		return nil, err
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(c.in, body); err != nil {
		return nil, err
	}

	// The header ends with a count of tagged fields, of which the protocol defines none.
	if size == 0 || body[0] != 0 {
		return nil, errMalformed
	}
	response := &kmsg.MetadataResponse{Version: version}
	if err := response.ReadFrom(body[1:]); err != nil {
		return nil, err
	}
	c.mute(int64(response.ThrottleMillis))
	return response, nil
}
