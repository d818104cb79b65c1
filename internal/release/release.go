// Package release knows which release of suffice is running.
package release

import "runtime/debug"

const module = "github.com/suffice-io/suffice"

// Stamped is the version that a release build was given. The command sets it before it does anything else.
var Stamped string

// Version returns the stamped version or else the module's, which may be a dependency of another program.
func Version() string {
	build, ok := debug.ReadBuildInfo()
	if Stamped != "" || !ok {
		return Stamped
	}
	for _, dependency := range build.Deps {
		if dependency.Path == module {
			return dependency.Version
		}
	}
	return build.Main.Version
}
