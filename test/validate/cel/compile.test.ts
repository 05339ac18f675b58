import fc from "fast-check";
import { expect, test } from "vitest";
import { parseQuantity } from "../../../src/base/data/quantity.js";
import { formatAddress, parseAddress } from "../../../src/validate/address.js";
import { compileRule } from "../../../src/validate/cel/compile.js";
import { disagreements, object } from "../support.js";

const lines = (text: TemplateStringsArray) => text.raw[0].trim().split(/\s*\n\s*/);

const truths = lines`
  1 + 2 * 3 == 7 && -(1 - 3) == 2 && !(1 > 2) && 7 % 4 == 3 && 1 < 1.5 && 2u > 1u
  (true ? 'a' : 'b') + r'\d' + """x""" == 'a\\dx' && b'a' + b'b' == b'ab'
  [1] + [2] == [1, 2] && 2 in [1, 2] && 'a' in {'a': 1} && {1: 'a'}[1] == 'a'
  {'constructor': 1}.size() == 1 && {'a': [1]} != {'a': [2]} && dyn(1) != dyn('1') && dyn(1) == 1.0
  int(2.9) == 2 && int(3u) == 3 && int(timestamp('1970-01-01T00:01:00Z')) == 60
  string(duration('90s')) == '90s' && string(timestamp('2024-01-01T00:00:10Z')) == '2024-01-01T00:00:10Z'
  duration('1h30m').getMinutes() == 90 && duration('0') == duration('0s') && duration('-1.5s') < duration('-1s')
  timestamp('2024-03-01T00:00:00Z') - timestamp('2024-02-28T00:00:00Z') == duration('48h')
  'a😀b'.size() == 3 && 'a😀b'.charAt(2) == 'b' && 'a😀b'.substring(1, 2) == '😀' && 'ab'.substring(2) == ''
  'a😀ba'.indexOf('b') == 2 && 'aba'.indexOf('a', 1) == 2 && 'aba'.lastIndexOf('a', 1) == 0 && 'a'.indexOf('z') == -1
  'ÀB'.lowerAscii() == 'Àb' && 'àb'.upperAscii() == 'àB' && ' a '.trim() == 'a'
  'a.b.c'.split('.') == ['a', 'b', 'c'] && 'a.b.c'.split('.', 2) == ['a', 'b.c'] && 'ab'.split('') == ['a', 'b']
  '%s: %d%% %.1f %x'.format(['a', 5, 1.5, 255]) == 'a: 5% 1.5 ff'
  strings.quote('a"b') == '"a\\"b"'
  'a1b22'.find('[0-9]+') == '1' && 'a1b22'.findAll('[0-9]+') == ['1', '22'] && 'a1b2'.findAll('[0-9]', 1) == ['1']
  [1, 2, 2].isSorted() && ![2, 1].isSorted() && [1, 2].sum() == 3 && [0.5, 1.0].sum() == 1.5
  [duration('1s'), duration('1m')].sum() == duration('61s')
  sets.contains([1, 2], [2]) && sets.equivalent([1, 1], [1]) && !sets.intersects([1], [2])
  [1, 2].all(x, x > 0) && [1, 2].exists_one(x, x > 1) && [1, 2].filter(x, x > 1).map(x, x * 2) == [4]
  [5, 6].all(i, v, v == i + 5) && {'a': 1}.exists(k, v, k == 'a' && v == 1) && [1, 1].existsOne(i, v, i == v)
  [5, 6].transformList(i, v, v + i) == [5, 7] && [5, 6].transformList(i, v, i > 0, v) == [6]
  {'a': 1}.transformMap(k, v, v + 1) == {'a': 2} && {'a': 'b'}.transformMapEntry(k, v, {v: k}) == {'b': 'a'}
  [[1], [2]].all(i, row, row.all(j, v, v == i + j + 1))
  !optional.ofNonZeroValue('').hasValue() && optional.none().or(optional.of(1)).value() == 1
  {'a': 1}[?'b'].orValue(2) == 2 && [1][?0].hasValue() && ![1][?1].hasValue() && {'a': 1}.?a.value() == 1
  isURL('https://a/b') && isURL('/b') && !isURL('a/b') && url('HTTPS://a:80/').getScheme() == 'https'
  url('https://[::1]:80/').getHostname() == '::1' && url('https://a:80/').getHost() == 'a:80' && url('https://a').getPort() == ''
  url('https://a/b c').getEscapedPath() == '/b%20c' && url('https://a/?k=1&k=2#f').getQuery()['k'][1] == '2'
  isIP('::1') && !isIP('010.0.0.1') && !isIP('::ffff:1.2.3.4') && ip('1.2.3.4').family() == 4
  ip.isCanonical('2001:db8::1') && !ip.isCanonical('2001:DB8::1') && string(ip('1:0:0:2:0:0:0:3')) == '1:0:0:2::3'
  ip('127.0.0.2').isLoopback() && ip('::').isUnspecified() && ip('fe80::1').isLinkLocalUnicast()
  ip('ff02::1').isLinkLocalMulticast() && ip('10.0.0.1').isGlobalUnicast() && !ip('255.255.255.255').isGlobalUnicast()
  isCIDR('10.0.0.1/8') && !isCIDR('10.0.0.0') && cidr('10.0.0.1/8').masked() == cidr('10.0.0.0/8')
  cidr('10.0.0.0/8').containsIP('10.1.1.1') && !cidr('10.0.0.0/8').containsIP(ip('::1')) && cidr('::/0').prefixLength() == 0
  cidr('10.0.0.0/8').containsCIDR('10.1.0.0/16') && !cidr('10.0.0.0/8').containsCIDR('10.0.0.0/7') && cidr('10.0.0.1/8').ip() == ip('10.0.0.1')
  isQuantity('1.5Gi') && isQuantity('1e3') && !isQuantity('1K') && !isQuantity('') && quantity('1Ki') == quantity('1024')
  quantity('500m').isLessThan(quantity('1')) && quantity('1G').compareTo(quantity('1Gi')) == -1 && sign(quantity('-1')) == -1
  quantity('1k').add(1).sub(quantity('1')).asInteger() == 1000 && !quantity('1m').isInteger() && quantity('250m').asApproximateFloat() == 0.25
  isSemver('1.2.3-rc.1') && !isSemver('v1.2.3') && isSemver('v01.2', true) && semver('1.2.3').minor() == 2
  semver('1.0.0-rc.1').isLessThan(semver('1.0.0')) && semver('v1', true) == semver('1.0.0')
  !format.dns1123Label().validate('a-b').hasValue() && format.dns1035Label().validate('1a').hasValue()
  !format.qualifiedName().validate('a.b/C').hasValue() && !format.dns1123LabelPrefix().validate('a-').hasValue()
  format.named('uuid').value().validate('x').hasValue() && !format.named('none').hasValue()
`;

/** The test bed's server is too old for these, or takes them to be too costly for a CRD. */
const furtherTruths = lines`
  string(1) + string(true) + string(b'x') + string(1.5) + string(2u) == '1truex1.52'
  'aaa'.replace('a', '$&', 2) == '$&$&a' && 'ab'.replace('', '-') == '-a-b-' && ['a', 'b'].join('/') == 'a/b'
  ['b', 'a'].min() == 'a' && [1, 3].max() == 3 && [1, 2, 1].indexOf(1) == 0 && [1, 2, 1].lastIndexOf(1) == 2
  [3, 1, 2].sort() == [1, 2, 3] && [1, 2].reverse() == [2, 1] && [1, 2, 1].distinct() == [1, 2]
  [[1], [2, 3]].flatten() == [1, 2, 3] && [1, 2, 3].slice(1, 2) == [2] && lists.range(2) == [0, 1]
  ['bb', 'a'].sortBy(s, s.size()) == ['a', 'bb'] && [1, 2].last().value() == 2 && [1, 2].first().hasValue()
  optional.of(1).optMap(x, x + 1) == optional.of(2) && optional.of(1).optFlatMap(x, optional.none()) == optional.none()
`;

const failures = lines`
  [1][1] == 1
  {'a': 1}.b == 1
  1 / 0 == 1
  9223372036854775807 + 1 > 0
  'ab'.substring(3) == ''
  [1].filter(x, x > 1).min() == 1
  optional.none().value() == 1
  quantity('1m').asInteger() == 0
  [1, 2].transformMapEntry(i, v, {'k': v}).size() == 1
`;

test("functions and macros give what they give in the API server", async () => {
  const rules = [...truths, ...failures];
  const field = (rule) => ({
    type: "boolean",
    "x-kubernetes-validations": [{ rule: `(${rule}) == self` }],
  });
  const root = object(Object.fromEntries(rules.map((rule, at) => [`r${at}`, field(rule)])));
  const cases = rules.flatMap((rule, at) =>
    [true, false].map((self) => ({
      fields: { [`r${at}`]: self },
      valid: self && truths.includes(rule),
    })),
  );
  expect(await disagreements(root, cases)).toEqual([]);
});

test.each(furtherTruths)("%s", (rule) => {
  expect(compileRule(rule)({ self: 0, oldSelf: 0 })).toBe(true);
});

test("rewriting keeps the precedence and the value of any arithmetic", () => {
  const { term } = fc.letrec((tie) => ({
    term: fc.oneof(
      { maxDepth: 3 },
      fc.integer({ min: 0, max: 9 }).map(String),
      fc
        .tuple(tie("term"), fc.constantFrom(" + ", " - ", " * "), tie("term"))
        .map((p) => p.join("")),
      tie("term").map((inner) => `(-(${inner}))`),
    ),
  }));
  fc.assert(
    fc.property(term, (text) => {
      const expected = BigInt(new Function(`return ${text}`)());
      expect(compileRule(text)({ self: 0, oldSelf: 0 })).toBe(expected);
    }),
  );
});

test("an address reads back from its canonical form, which is the URL standard's", () => {
  fc.assert(
    fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), (text) => {
      const address = parseAddress(text)!;
      const { hostname } = new URL(address.bits === 32 ? `http://${text}` : `http://[${text}]`);
      expect(formatAddress(address)).toBe(hostname.replace(/[[\]]/g, ""));
      expect(parseAddress(formatAddress(address))).toEqual(address);
    }),
  );
});

test("a quantity has one size however it is spelled", () => {
  fc.assert(
    fc.property(fc.bigInt({ min: -(10n ** 12n), max: 10n ** 12n }), (n) => {
      const spellings = [`${n}k`, `${n * 1000n}`, `${n}e3`, `${n * 1_000_000n}m`, `${n}.00k`];
      expect(new Set(spellings.map(parseQuantity))).toEqual(new Set([n * 10n ** 12n]));
      expect(parseQuantity(`${n}Mi`)).toBe(parseQuantity(`${n * 1024n}Ki`));
    }),
  );
});
