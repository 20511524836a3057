package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// untilSignal returns a context that ends at Ctrl-C, SIGTERM or a hang-up. A later
// signal kills the process, but not one that follows at once: timeout(1) and job
// schedulers send theirs twice, and the best point has yet to be saved.
func untilSignal() context.Context {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, func() { time.AfterFunc(3*time.Second, stop) })
	return ctx
}

// orCancelled returns err, unless it only stems from a signal.
func orCancelled(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return errCancelled
	}
	return err
}

// abandonable runs work that takes no context, such as reading a pipe, and stops
// waiting for it when ctx ends. The process is then about to exit.
func abandonable[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var value, none T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, errCancelled
	}
}
