package kafkatest

import (
	"os/exec"
	"syscall"
)

// DieWithParent has a process killed when this one ends, even by a panic or a time-out.
func DieWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
