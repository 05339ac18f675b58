package helm

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"text/template"

	"github.com/Masterminds/sprig/v3"

	"timoni-ts/engine/charts/data"
)

// Outside is all that a render knows beyond the chart and its values. A call cannot wait for the
// host, so it reports what it lacked in Used, and the host calls again with more.
type Outside struct {
	// Lookups holds what the cluster answered, as JSON, by "apiVersion kind namespace name".
	Lookups map[string]string
	// Draws are the values that calls of random functions may take. A call may have several.
	Draws []Draw
	// Keys holds unused RSA keys by their size. Making one here would take many seconds.
	Keys map[int][]string
	// Altered says that the draws and lookups were changed to find the fields that depend on them.
	// Draws then match whatever their arguments are, and certificates are not parsed.
	Altered bool
}

// Used is what a render asked for.
type Used struct {
	Lookups [][4]string `json:"lookups,omitempty"`
	Draws   []Draw      `json:"draws,omitempty"`
	// NeedsKey is the size of a key that was lacking.
	NeedsKey int `json:"needsKey,omitempty"`
}

var sprigFunctions = sprig.TxtFuncMap()

// functions replaces the template functions whose results do not follow from their arguments.
func functions(names []string, outside Outside, used *Used) template.FuncMap {
	drawer := newDrawer(outside, used)
	all := drawer.functions()
	all["enter"] = func(number string, context any) string {
		index, _ := strconv.Atoi(number)
		drawer.enter(templatePath(names[index]), context)
		return ""
	}
	all["leave"] = drawer.leave
	all["lookup"] = func(apiVersion, kind, namespace, name string) (map[string]any, error) {
		if query := [4]string{apiVersion, kind, namespace, name}; !slices.Contains(used.Lookups, query) {
			used.Lookups = append(used.Lookups, query)
		}
		if answer, ok := outside.Lookups[apiVersion+" "+kind+" "+namespace+" "+name]; ok {
			return data.Decode(answer)
		}
		return map[string]any{}, nil
	}
	// Sprig gives these in the random order of a Go map, which would show as drift.
	all["keys"] = func(dicts ...map[string]any) []string {
		keys := []string{}
		for _, dict := range dicts {
			keys = append(keys, slices.Sorted(maps.Keys(dict))...)
		}
		return keys
	}
	all["values"] = func(dict map[string]any) []any {
		values := []any{}
		for _, key := range slices.Sorted(maps.Keys(dict)) {
			values = append(values, dict[key])
		}
		return values
	}
	for _, name := range []string{"dateInZone", "date_in_zone", "htmlDateInZone"} {
		all[name] = onlyInUTC(reflect.ValueOf(sprigFunctions[name]))
	}
	all["derivePassword"] = derivePassword
	if outside.Altered {
		all["buildCustomCert"] = uncheckedCertificate()
	}
	return all
}

// onlyInUTC guards a function whose last argument is a time zone. Go reads any other from a file.
func onlyInUTC(function reflect.Value) any {
	return reflect.MakeFunc(function.Type(), func(args []reflect.Value) []reflect.Value {
		if zone := args[len(args)-1].String(); zone != "UTC" && zone != "Local" && zone != "" {
			panic(fmt.Errorf("the time zone %s is not available: use UTC", zone))
		}
		return function.Call(args)
	}).Interface()
}

func uncheckedCertificate() any {
	signature := reflect.TypeOf(sprigFunctions["buildCustomCert"])
	decode := sprigFunctions["b64dec"].(func(string) string)
	return reflect.MakeFunc(signature, func(args []reflect.Value) []reflect.Value {
		certificate := reflect.New(signature.Out(0)).Elem()
		certificate.FieldByName("Cert").SetString(decode(args[0].String()))
		certificate.FieldByName("Key").SetString(decode(args[1].String()))
		return []reflect.Value{certificate, reflect.Zero(signature.Out(1))}
	}).Interface()
}

var derived = map[[5]any]string{}

// derivePassword takes seconds, and a chart with random values is rendered several times.
func derivePassword(counter uint32, kind, password, user, site string) string {
	key := [5]any{counter, kind, password, user, site}
	if _, known := derived[key]; !known {
		derive := sprigFunctions["derivePassword"].(func(uint32, string, string, string, string) string)
		derived[key] = derive(counter, kind, password, user, site)
	}
	return derived[key]
}
