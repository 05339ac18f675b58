import fc from "fast-check";
import { expect, test } from "vitest";
import { flatName, matchKey } from "../../src/values/match.js";
import { formatPath } from "../../src/values/path.js";

const text = { kinds: ["string"] };
const struct = (fields, others?) => ({
  kinds: ["struct"],
  fields: Object.entries(fields).map(([name, schema]) => ({ name, schema })),
  others,
});
const schema = struct({
  image: struct({ tag: text, pullPolicy: text }),
  imagePullSecrets: { kinds: ["list"], items: struct({ name: text }) },
  db: struct({ user: text }),
  dbUser: text,
  labels: struct({ "app.kubernetes.io/name": text }, text),
  workers: struct({}, struct({ maxThreads: text })),
  open: struct({ known: text }, {}),
  extra: {},
});

test.each([
  ["IMAGE_PULL_POLICY", ["image.pullPolicy"]],
  ["image.pull-policy", ["image.pullPolicy"]],
  ["IMAGE_PULL_SECRETS_0_NAME", ["imagePullSecrets[0].name"]],
  ["imagePullSecrets[1].name", ["imagePullSecrets[1].name"]],
  ["DB_USER", ["db.user", "dbUser"]],
  ["DB__USER", ["db.user"]],
  ["DBUSER", ["dbUser"]],
  ["LABELS_APP_KUBERNETES_IO_NAME", ['labels."app.kubernetes.io/name"']],
  ["LABELS_my_Key", ["labels.my_Key"]],
  ["labels.example.com/tier", ['labels."example.com/tier"']],
  ["WORKERS_mail_out_MAX_THREADS", ["workers.mail_out.maxThreads"]],
  ["EXTRA_a_b__c", ["extra.a_b.c"]],
  ["OPEN_KNWON", []],
  ["IMAGE_TAG_X", []],
  ["", []],
])("%s matches %j", (key, paths) => {
  expect(matchKey(schema as never, key).map(({ path }) => formatPath(path))).toEqual(paths);
});

test("any field is found by its flat name", () => {
  const name = fc.stringMatching(/^[a-z]{1,4}([A-Z][a-z]{0,3}|\d|[-_][a-z]){0,2}$/);
  fc.assert(
    fc.property(fc.array(name, { minLength: 1, maxLength: 5 }), (path) => {
      const nested = path.reduceRight((inner, step) => struct({ [step]: inner }), text);
      expect(matchKey(nested as never, flatName(path))).toEqual([{ path, invented: false }]);
    }),
  );
});
