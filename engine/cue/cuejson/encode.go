// Package cuejson writes CUE values as JSON.
package cuejson

import (
	"strconv"
	"unicode/utf8"

	"cuelang.org/go/cue"
)

// AppendJSON encodes a concrete value in field order. Unlike in CUE's own encoding, bytes become
// their text and not base64, which is what modules rely on.
func AppendJSON(out []byte, v cue.Value) ([]byte, error) {
	v, _ = v.Default()
	switch v.Kind() {
	case cue.StringKind:
		text, err := v.String()
		return AppendString(out, text), err
	case cue.BytesKind:
		data, err := v.Bytes()
		return AppendString(out, string(data)), err
	case cue.BoolKind:
		truth, err := v.Bool()
		return strconv.AppendBool(out, truth), err
	case cue.StructKind:
		fields, err := v.Fields()
		out = append(out, '{')
		for first := true; err == nil && fields.Next(); first = false {
			if !first {
				out = append(out, ',')
			}
			out = append(AppendString(out, fields.Selector().Unquoted()), ':')
			out, err = AppendJSON(out, fields.Value())
		}
		return append(out, '}'), err
	case cue.ListKind:
		items, err := v.List()
		out = append(out, '[')
		for first := true; err == nil && items.Next(); first = false {
			if !first {
				out = append(out, ',')
			}
			out, err = AppendJSON(out, items.Value())
		}
		return append(out, ']'), err
	case cue.BottomKind:
		if data, ok := onlyResult(v); ok {
			return append(out, data...), nil
		}
	}
	data, err := v.MarshalJSON()
	return append(out, data...), err
}

func AppendString(out []byte, text string) []byte {
	const hex = "0123456789abcdef"
	out = append(out, '"')
	done := 0
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' && c < utf8.RuneSelf {
			continue
		}
		if c >= utf8.RuneSelf {
			if _, size := utf8.DecodeRuneInString(text[i:]); size > 1 {
				i += size - 1
				continue
			}
			out = append(append(out, text[done:i]...), `\ufffd`...)
		} else {
			out = append(append(out, text[done:i]...), '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
		done = i + 1
	}
	return append(append(out, text[done:]...), '"')
}

// AppendConcrete encodes the fields of v that are concrete, and null for anything else that is not.
func AppendConcrete(out []byte, v cue.Value) []byte {
	if whole, err := AppendJSON(out, v); err == nil {
		return whole
	}
	v, _ = v.Default()
	fields, err := v.Fields()
	if err != nil || v.IncompleteKind() != cue.StructKind {
		return append(out, "null"...)
	}
	out = append(out, '{')
	for start := len(out); fields.Next(); {
		if value := AppendConcrete(nil, fields.Value()); string(value) != "null" {
			if len(out) > start {
				out = append(out, ',')
			}
			out = append(append(AppendString(out, fields.Selector().Unquoted()), ':'), value...)
		}
	}
	return append(out, '}')
}
