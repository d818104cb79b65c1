package kafka

import (
	"context"
	"encoding/base64"
	"io"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Only the versions of Metadata from 10 on give a topic's id (KIP-516). kafka-go has none of them, so
// this one request is encoded by franz-go's kmsg.

// describe asks one broker what it knows of the cluster and of some topics.
func (c *Client) describe(ctx context.Context, addr string, topics []string) (*kmsg.MetadataResponse, error) {
	var response *kmsg.MetadataResponse
	err := c.use(ctx, addr, protocol.Metadata, requestTimeout, func(conn *conn) (err error) {
		response, err = conn.describe(topics)
		return err
	})
	return response, err
}

func (c *conn) describe(topics []string) (*kmsg.MetadataResponse, error) {
	version, err := c.offered.version(protocol.Metadata)
	if err != nil {
		return nil, err
	}

	// A nil list would ask for every topic.
	request := &kmsg.MetadataRequest{Version: version, Topics: []kmsg.MetadataRequestTopic{}}
	for _, topic := range topics {
		request.Topics = append(request.Topics, kmsg.MetadataRequestTopic{Topic: &topic})
	}

	c.correlation++
	formatter := kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))
	if _, err := c.Write(formatter.AppendRequest(nil, request, c.correlation)); err != nil {
		return nil, err
	}
	return c.readMetadata(version)
}

func (c *conn) readMetadata(version int16) (*kmsg.MetadataResponse, error) {
	size, err := c.readHead()
	if err != nil {
		return nil, err
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(c.in, body); err != nil {
		return nil, err
	}

	response := &kmsg.MetadataResponse{Version: version}
	if response.IsFlexible() {
		// The header ends with a count of tagged fields, of which the protocol defines none.
		if size == 0 || body[0] != 0 {
			return nil, errMalformed
		}
		body = body[1:]
	}
	if err := response.ReadFrom(body); err != nil {
		return nil, err
	}

	for _, topic := range response.Topics {
		if topic.Topic == nil {
			return nil, errMalformed
		}
	}
	c.mute(int64(response.ThrottleMillis))
	return response, nil
}

// idOf returns a topic's id as Kafka's own tools show it, or "" if the broker has no such ids.
func idOf(topic kmsg.MetadataResponseTopic) string {
	if topic.TopicID == [16]byte{} {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(topic.TopicID[:])
}

// topicID returns the id that tells a partition's topic from any other that has had its name, or ""
// if the broker has no such ids. It asks the partition's leader, since another broker may lag behind.
func (c *Client) topicID(ctx context.Context, p Partition) (id string, _ error) {
	err := c.routed(ctx, p, func(leader route) error {
		response, err := c.describe(ctx, leader.addr, []string{p.Topic})
		if err != nil {
			return err
		}

		if len(response.Topics) != 1 {
			return errMalformed
		}
		id = idOf(response.Topics[0])
		return codeError(response.Topics[0].ErrorCode, "Describe on topic "+p.Topic)
	})
	return id, err
}
