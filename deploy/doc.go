// Package deploy checks the files that run suffice in production. It is a module of its own, so
// that users do not download what its tests need. They also need prometheus, promtool and systemd-analyze.
package deploy
