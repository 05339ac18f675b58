package textlogger

import "github.com/go-logr/logr"

func Output(any) any            { return nil }
func WithHeader(bool) any       { return nil }
func NewConfig(...any) any      { return nil }
func NewLogger(any) logr.Logger { return logr.Discard() }
