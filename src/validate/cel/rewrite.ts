import type { ASTNode } from "@marcbachmann/cel-js";

/** The one function through which a rewritten rule reaches ours: `kube([NAME, ARGUMENTS…])`. */
export const gateway = "kube";

const escapes = { __underscores__: "__", __dot__: ".", __dash__: "-", __slash__: "/" };
const keyword =
  /^__(true|false|null|in|as|break|const|continue|else|for|function|if|import|let|loop|package|namespace|return|var|void|while)__$/;

/**
 * Writes a rule again, so that what Kubernetes defines, or defines otherwise than the library,
 * calls our functions. The library lets none of its own be replaced, knows `has` only on plain
 * names, has no macros of two variables, and refuses to compare values of different types.
 *
 * `isOurs` is asked about `name` for a function and `.name` for a method.
 */
export function rewrite(root: ASTNode, isOurs: (name: string) => boolean): string {
  const call = (name: string, ...args: string[]) =>
    `${gateway}([${[`"${name}"`, ...args].join()}])`;

  const write = (node: ASTNode): string => {
    switch (node.op) {
      case "value":
        return node.input.slice(node.start, node.end);
      case "id":
        return node.args;
      case ".":
      case ".?":
        return `${write(node.args[0])}[${node.op.slice(1)}${fieldName(node.args[1])}]`;
      case "[]":
      case "[?]":
        return `${write(node.args[0])}${node.op.slice(0, -1)}${write(node.args[1])}]`;
      case "list":
        return `[${node.args.map(write).join()}]`;
      case "map":
        return call("{}", ...node.args.map((entry) => `[${entry.map(write).join()}]`));
      case "?:":
        return `(${write(node.args[0])} ? ${write(node.args[1])} : ${write(node.args[2])})`;
      case "!_":
      case "-_":
        return `(${node.op[0]}${write(node.args)})`;
      case "==":
      case "!=":
      case "in":
        return call(node.op, ...node.args.map(write));
      case "+":
        return writeSum(...node.args);
      case "call":
        return writeCall(...node.args);
      case "rcall":
        return writeMethod(...node.args);
      default:
        return `(${write(node.args[0])} ${node.op} ${write(node.args[1])})`;
    }
  };

  const writeSum = (left: ASTNode, right: ASTNode) => {
    if (left.op === "value" || right.op === "value") return `(${write(left)} + ${write(right)})`;
    const [a, b] = ["_terms[1]", "_terms[2]"];
    const sum = `type(${a}) == list ? ${call("+", a, b)} : ${a} + ${b}`;
    return bind("_terms", `["", dyn(${write(left)}), dyn(${write(right)})]`, sum);
  };

  const writeCall = (name: string, args: ASTNode[]) => {
    const [first] = args;
    if (name === "has" && first?.op === ".") {
      return call("has", write(first.args[0]), fieldName(first.args[1]));
    }
    return isOurs(name) ? call(name, ...args.map(write)) : `${name}(${args.map(write).join()})`;
  };

  const writeMethod = (name: string, receiver: ASTNode, nodes: ASTNode[]) => {
    const args = nodes.map(write);
    const qualified = receiver.op === "id" ? `${receiver.args}.${name}` : "";
    if (isOurs(qualified)) return call(qualified, ...args);
    const target = write(receiver);
    return (
      expandMacro(name, target, args) ??
      (isOurs(`.${name}`) ? call(`.${name}`, target, ...args) : `${target}.${name}(${args.join()})`)
    );
  };

  const expandMacro = (name: string, target: string, args: string[]): string | undefined => {
    const [first = "", second = "", ...bodies] = args;
    if (args.length === 2 && name === "sortBy") {
      return call("by-key", `${target}.map(${first}, [dyn(${second}), dyn(${first})])`);
    }
    if (args.length === 2 && (name === "optMap" || name === "optFlatMap")) {
      const mapped = bind(first, "_maybe.value()", second);
      const present = name === "optMap" ? `optional.of(${mapped})` : mapped;
      return bind("_maybe", target, `_maybe.hasValue() ? dyn(${present}) : dyn(optional.none())`);
    }
    if (args.length === 2 && name === "existsOne") return `${target}.exists_one(${args.join()})`;
    if (bodies.length === 0) return undefined;
    const overPairs = (macro: string, steps: string[]) => {
      const bound = steps.map((step) => bind(first, "_pair[0]", bind(second, "_pair[1]", step)));
      return `${call("to-pairs", target)}.${macro}(_pair, ${bound.join()})`;
    };
    const entry = () => [...bodies.slice(0, -1), call("{}", `[dyn(${first}), ${bodies.at(-1)}]`)];
    if (name === "all" || name === "exists") return overPairs(name, bodies);
    if (name === "existsOne" || name === "exists_one") return overPairs("exists_one", bodies);
    if (name === "transformList") return overPairs("map", bodies);
    if (name === "transformMap") return call("to-map", overPairs("map", entry()));
    return name === "transformMapEntry" ? call("to-map", overPairs("map", bodies)) : undefined;
  };

  return write(root);
}

function bind(name: string, value: string, body: string): string {
  return `cel.bind(${name}, dyn(${value}), ${body})`;
}

/** Kubernetes escapes the property names that are no CEL identifiers. */
function fieldName(escaped: string): string {
  const name =
    keyword.exec(escaped)?.[1] ??
    escaped.replace(/__(underscores|dot|dash|slash)__/g, (code) => escapes[code as "__dot__"]);
  return JSON.stringify(name);
}
