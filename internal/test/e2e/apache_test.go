//go:build apachekafka && unix

package e2e

func init() { apache = true }
