import { atom, type Code, cue, ref, refsOf } from "./code.js";
import { printFile } from "./file.js";
import { type Field, struct } from "./struct.js";

/** CUE has no recursion, so an encoder has one copy of itself for each level of nesting. */
const depth = 24;

const helpers = {
  _falsy: {
    uses: [],
    source: `// What ytt takes for false in a condition.
_falsy: [null, false, 0, 0.0, "", [], {}]`,
  },
  _text: {
    uses: ["json", "strconv"],
    source: String.raw`// A scalar as ytt prints it.
_text: {
	from: _
	let encoded = json.Marshal(from)
	out: [
		if encoded =~ "^\"" {from},
		if encoded =~ #"^-?\d+$"# {encoded},
		if encoded =~ #"^-?\d"# {strconv.FormatFloat(from, "g", 6, 64)},
		if encoded == "true" {"True"},
		if encoded == "false" {"False"},
		if encoded == "null" {"None"},
		if encoded =~ "^[[{]" {error("a list or a map cannot be printed as text")},
	][0]
}`,
  },
  _items: {
    uses: [],
    source: `// What a loop runs over: the items of a list, or the keys of a map.
_items: {
	from: _
	out: [for key, item in from {[if (key & int) != _|_ {item}, key][0]}]
}`,
  },
  _keys: {
    uses: ["list"],
    source: `// A map's keys in ytt's order: those that are declared, then those that were added.
_keys: {
	from: _
	declared: [...string]
	out: list.Concat([
		[for key in declared if from[key] != _|_ {key}],
		[for key, _ in from if !list.Contains(declared, key) {key}],
	])
}`,
  },
  _double: {
    uses: ["json", "strconv"],
    source: `// The nearest 64-bit float. ytt computes with those, where CUE computes in decimal.
_double: {
	from: _
	// Halfway between two, the even one counts. Decimal rounding must not decide that.
	let below = from * (1 - 1e-30)
	let isEven = strconv.FormatFloat(below, "b", -1, 64) =~ "[02468]p"
	let nudged = [if isEven {below}, from * (1 + 1e-30)][0]
	out: json.Unmarshal(strconv.FormatFloat(nudged, "e", 33, 64))
}`,
  },
  _inserted: {
    uses: ["json", "_json"],
    source: String.raw`// A value inside a longer string: text as it is, and anything else as JSON.
_inserted: {
	from: _
	let value = from
	let encoded = json.Marshal(from)
	out: [
		if encoded =~ "^\"" {from},
		if encoded == "null" {error("null cannot be inserted into a string")},
		if encoded !~ "^[\"n]" {(_json & {from: value}).out},
	][0]
}`,
  },
  _json: {
    uses: ["json", "list", "strconv", "strings"],
    source: String.raw`// Compact JSON as Go writes it: keys sorted, and <, > and & escaped.
_json: _jsonAt["0"]
_jsonAt: {
	for depth in list.Range(0, ${depth}, 1) {
		"\(depth)": {
			from: _
			let value = from
			let next = _jsonAt["\(depth+1)"]
			let encoded = json.Marshal(from)
			out: [
				if encoded =~ "^{" {
					let fields = [for key in list.SortStrings([for key, _ in value {key}]) {
						json.HTMLEscape(json.Marshal(key)) + ":" + (next & {from: value[key]}).out
					}]
					"{" + strings.Join(fields, ",") + "}"
				},
				if encoded =~ #"^\["# {
					"[" + strings.Join([for item in value {(next & {from: item}).out}], ",") + "]"
				},
				if encoded =~ #"^-?\d+[.eE]"# {strconv.FormatFloat(value, "f", -1, 64)},
				json.HTMLEscape(encoded),
			][0]
		}
	}
}`,
  },
  _yaml: {
    uses: ["json", "list", "strconv", "strings", "yaml"],
    source: String.raw`// YAML as ytt writes it. CUE's own encoder indents lists and quotes more strings.
_yaml: {
	from: _

	// Keys to write first, in this order, and under each the same for its value.
	order: {...}
	let value = from
	let first = order
	let written = (_yamlAt["0"] & {from: value, order: first}).lines
	out: [if list.Contains([null, {}, []], from) {""}, strings.Join(written, "\n") + "\n"][0]
}
_yamlScalar: {
	from: _
	let encoded = json.Marshal(from)
	let timeLike = #"^"(\d+(:[0-5]?\d)+(\.\d*)?|\d{4}-\d\d?-\d\d?)"$"#
	out: [
		if encoded =~ #"^"([tfTF=]|\d[\d.]*[-:][-\d:.]*\d)"$"# && encoded !~ timeLike {from},
		if encoded =~ #"^-?\d+[.eE]"# {strconv.FormatFloat(from, "g", -1, 64)},
		strings.TrimSuffix(yaml.Marshal(from), "\n"),
	][0]
}
_yamlAt: {
	for depth in list.Range(0, ${depth}, 1) {
		"\(depth)": {
			from: _
			order: {...}
			let value = from
			let first = order
			let next = _yamlAt["\(depth+1)"]
			let encoded = json.Marshal(from)
			isMap:  encoded =~ "^{\""
			isList: encoded =~ #"^\[[^]]"#
			lines: [
				if isMap for key in list.Concat([
					[for key, _ in first if value[key] != _|_ {key}],
					[for key, _ in value if first[key] == _|_ {key}],
				])
				let label = (_yamlScalar & {from: key}).out
				let child = next & {from: value[key], if first[key] != _|_ {order: first[key]}}
				for index, line in list.Concat([if child.isMap || child.isList {[""]}, child.lines]) {
					[
						if index == 0 {strings.TrimSuffix(label+": "+line, " ")},
						if child.isMap && line != "" {"  " + line},
						line,
					][0]
				},
				if isList for item in value
				let child = next & {from: item, order: first}
				for index, line in child.lines {
					[
						if index == 0 {"- " + line},
						if (child.isMap || child.isList) && line != "" {"  " + line},
						line,
					][0]
				},
				if !isMap && !isList for line in strings.Split((_yamlScalar & {from: value}).out, "\n") {line},
			]
		}
	}
}`,
  },
};

export type Helper = keyof typeof helpers;

export const helperNames = [...Object.keys(helpers), "_jsonAt", "_yamlAt", "_yamlScalar"];

export function applyHelper(name: Helper, value: Code, ...more: Field[]): Code {
  const input = struct([{ key: "from", value }, ...more], { compact: true });
  return cue`(${ref(name)} & ${input}).out`;
}

/** The declarations of the helpers among `refs`. */
export function helpersAmong(refs: ReadonlySet<string>): Code[] {
  const all = Object.entries(helpers);
  const indirect: string[] = all.flatMap(([name, { uses }]) => (refs.has(name) ? uses : []));
  return all
    .filter(([name]) => refs.has(name) || indirect.includes(name))
    .map(([, { source, uses }]) => atom(source, uses.map(ref)));
}

/** Adds the file with the helpers that `declarations` use, if they use any. */
export function addHelpers(files: Map<string, string>, declarations: readonly Code[]): void {
  const used = helpersAmong(refsOf(declarations));
  if (used.length === 0) return;
  files.set("templates/helpers.cue", printFile({ package: "templates", declarations: used }));
}
