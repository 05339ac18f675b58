// The module's own values. Files given with --values are merged over them.
// This file is read alone, so it can import only CUE's standard library.

@if(!debug)

package main

values: {}
