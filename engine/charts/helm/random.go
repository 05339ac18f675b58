package helm

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"reflect"
	"text/template"

	"helm.sh/helm/v4/pkg/chart/common"
)

// Draw is one result of a random function. The host decides which call gets which.
type Draw struct {
	Call
	// Arguments is a hash. Without one, the value is for any arguments that it fits.
	Arguments string `json:"arguments"`
	// Value is JSON.
	Value string `json:"value"`
}

// Call is the place of a call in one render. Index counts the template's calls of that function.
type Call struct {
	Template string `json:"template"`
	Function string `json:"function"`
	Index    int    `json:"index"`
}

var randomFunctions = []string{
	"randAlphaNum", "randAlpha", "randAscii", "randNumeric", "randBytes", "randInt", "shuffle",
	"uuidv4", "now", "ago", "bcrypt", "htpasswd", "encryptAES", "genPrivateKey",
	"genCA", "genCAWithKey", "genSelfSignedCert", "genSelfSignedCertWithKey",
	"genSignedCert", "genSignedCertWithKey",
}

type drawer struct {
	outside Outside
	used    *Used
	// offered holds the values that each call may take. reported holds the draws in used, without values.
	offered  map[Call][]Draw
	reported map[Draw]string
	// running holds the template that Helm renders, and those that it is including.
	running []frame
}

type frame struct {
	template string
	context  uintptr
	calls    map[string]int
}

func newDrawer(outside Outside, used *Used) *drawer {
	d := &drawer{outside: outside, used: used, offered: map[Call][]Draw{}, reported: map[Draw]string{}}
	d.running = []frame{{calls: map[string]int{}}}
	for _, draw := range outside.Draws {
		d.offered[draw.Call] = append(d.offered[draw.Call], draw)
	}
	return d
}

// enter notes that a template starts. One that another includes with its own context gets the values
// that it gets by itself, so a checksum of a Secret is that of the Secret which is applied.
func (d *drawer) enter(file string, context any) {
	next := d.running[len(d.running)-1]
	top, _ := context.(common.Values)
	if about, ok := top["Template"].(common.Values); ok {
		own := frame{fmt.Sprint(about["BasePath"], "/", file), reflect.ValueOf(top).Pointer(), map[string]int{}}
		if own.template == about["Name"] {
			d.running, next = d.running[:1], own
		} else if own.context == next.context {
			next = own
		}
	}
	d.running = append(d.running, next)
}

func (d *drawer) leave() string {
	d.running = d.running[:max(len(d.running)-1, 1)]
	return ""
}

func (d *drawer) functions() template.FuncMap {
	all := template.FuncMap{}
	for _, name := range randomFunctions {
		signature := reflect.TypeOf(sprigFunctions[name])
		all[name] = reflect.MakeFunc(signature, func(args []reflect.Value) []reflect.Value {
			return d.call(name, signature, args)
		}).Interface()
	}
	return all
}

// call may panic, which the template engine turns into an error at the calling line.
func (d *drawer) call(name string, signature reflect.Type, args []reflect.Value) []reflect.Value {
	current := d.running[len(d.running)-1]
	draw := Draw{Call: Call{current.template, name, current.calls[name]}, Arguments: hash(args)}
	current.calls[name]++
	text, known := d.reported[draw]
	if !known {
		if text = d.choose(draw, args); text == "" {
			results := d.draw(name, args)
			if len(results) > 1 && !results[1].IsNil() {
				return results
			}
			value, _ := json.Marshal(results[0].Interface())
			text = string(value)
		}
		d.reported[draw] = text
		d.used.Draws = append(d.used.Draws, Draw{draw.Call, draw.Arguments, text})
	}
	// A fresh value is read back too, so that it prints as it will when it is remembered.
	value := reflect.New(signature.Out(0))
	if err := json.Unmarshal([]byte(text), value.Interface()); err != nil {
		panic(errors.New("a remembered value is damaged"))
	}
	results := []reflect.Value{value.Elem()}
	if signature.NumOut() > 1 {
		results = append(results, reflect.Zero(signature.Out(1)))
	}
	return results
}

// choose is empty if no value that the host has offered fits the call.
func (d *drawer) choose(draw Draw, args []reflect.Value) string {
	offered := d.offered[draw.Call]
	for _, offer := range offered {
		if offer.Arguments == draw.Arguments || (offer.Arguments == "" && fits(draw.Function, args, offer.Value)) {
			return offer.Value
		}
	}
	if d.outside.Altered && len(offered) > 0 {
		return offered[0].Value
	}
	return ""
}

func (d *drawer) draw(name string, args []reflect.Value) []reflect.Value {
	function := sprigFunctions[name]
	switch name {
	case "genCA", "genSelfSignedCert", "genSignedCert":
		function, args = sprigFunctions[name+"WithKey"], append(args, d.takeKey(2048))
	case "genPrivateKey":
		if kind := args[0].String(); kind == "rsa" || kind == "" {
			return []reflect.Value{d.takeKey(4096)}
		}
	// Sprig takes these two from math/rand, whose state is the same in every copy of the snapshot.
	case "randInt":
		function = func(low, high int) int { return low + mathrand.New(systemRandom{}).IntN(high-low) }
	case "shuffle":
		function = func(text string) string {
			runes := []rune(text)
			mathrand.New(systemRandom{}).Shuffle(len(runes), reflect.Swapper(runes))
			return string(runes)
		}
	}
	return reflect.ValueOf(function).Call(args)
}

func (d *drawer) takeKey(bits int) reflect.Value {
	keys := d.outside.Keys[bits]
	if len(keys) == 0 {
		d.used.NeedsKey = bits
		panic(errors.New("the host has sent too few keys"))
	}
	d.outside.Keys[bits] = keys[1:]
	return reflect.ValueOf(keys[0])
}

func hash(args []reflect.Value) string {
	sum := sha256.New()
	for _, arg := range args {
		json.NewEncoder(sum).Encode(arg.Interface())
	}
	return hex.EncodeToString(sum.Sum(nil)[:12])
}

type systemRandom struct{}

func (systemRandom) Uint64() uint64 {
	var bytes [8]byte
	rand.Read(bytes[:])
	return binary.LittleEndian.Uint64(bytes[:])
}
