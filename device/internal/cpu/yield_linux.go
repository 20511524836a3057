package cpu

import "syscall"

// yieldThread lets another thread that is waiting for this core run.
func yieldThread() { _, _, _ = syscall.Syscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) }
