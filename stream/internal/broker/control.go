package broker

import (
	"net"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// control stands between kfake and the requests that come through its door.
type control struct {
	cluster *kfake.Cluster
	door    *door
}

// intercept has handle see each request of a kind before kfake does. It may change the request. If it returns
// a response, that is the answer, and if it returns an error, the connection is closed.
//
// A control function of kfake's holds on to the last request of every connection that it has seen, with all
// its records. So each one sees a single request, and leaves a new one in its place.
func (c control) intercept(key kmsg.Key, handle func(kmsg.Request) (kmsg.Response, error)) {
	c.cluster.ControlKey(key.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		c.cluster.DropControl()
		c.intercept(key, handle)

		response, err := handle(request)
		if c.door.isShut.Load() {
			return nil, net.ErrClosed, true // kfake may have failed or been closed meanwhile, and must write no more
		}
		return response, err, response != nil || err != nil
	})
}
