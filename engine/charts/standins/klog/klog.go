// Package klog drops all messages.
package klog

import (
	"context"
	"fmt"

	"github.com/go-logr/logr"
)

type Logger = logr.Logger

type Verbose struct{}

func Background() Logger                                       { return logr.Discard() }
func FromContext(context.Context) Logger                       { return logr.Discard() }
func NewContext(ctx context.Context, _ Logger) context.Context { return ctx }
func LoggerWithName(logger Logger, _ string) Logger            { return logger }
func V(int) Verbose                                            { return Verbose{} }
func (Verbose) Infof(string, ...any)                           {}
func Info(...any)                                              {}
func Warningf(string, ...any)                                  {}
func Errorf(string, ...any)                                    {}
func ErrorS(error, string, ...any)                             {}
func Fatalf(format string, args ...any)                        { panic(fmt.Sprintf(format, args...)) }
