// Package e2e tests the built command as its users meet it: real processes, real topics, and
// franz-go as an independent producer and witness. The same tests run against the embedded broker
// and, with the build tag apachekafka, against Apache Kafka.
package e2e
