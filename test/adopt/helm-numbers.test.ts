import { expect, test } from "vitest";
import { chartFiles, configMapText, sourceShell, typesChart } from "../render/sources/support.js";
import { testCluster } from "../support/bed/index.js";

const files = {
  ...typesChart("c", {
    // Each comparison fails with the other type.
    "templates/b.yaml": configMapText("b", 'same: "{{ eq .Values.n 3 }} {{ eq .Values.x 2.0 }}"'),
    "templates/s.yaml": `apiVersion: v1
kind: Secret
metadata: {name: s}
data:
  conf: {{ printf "a %v b %v" .Values.fromSet .Values.fromFile | b64enc }}
  password: {{ randAlphaNum 20 | b64enc }}
`,
  }),
  "v.yaml": "fromFile: 1048576\nx: 2\nl: [1048576, 0]\nhuge: 1234567890123456789\n",
};

test.each(["each value", "only the Secret"])(
  "a take-over gives numbers the types that they had in Helm, where %s shows them",
  async (where) => {
    const bed = await testCluster();
    const shell = await sourceShell({ files, env: bed.env });
    if (where !== "each value") shell.write({ "c/templates/a.yaml": configMapText("a", "a: b") });
    const flags = "-f v.yaml --set fromSet=1048576,n=3,l[1]=1048576,id=1234567890123456789";
    await shell.program("helm", `install app ./c ${flags}`);
    const live = async () => [
      (await bed.get("v1", "ConfigMap", "a")).data,
      (await bed.get("v1", "Secret", "s")).data,
    ];
    const before = await live();
    expect(atob(before[1].conf)).toBe("a 1048576 b 1.048576e+06");
    for (const line of [
      "apply app ./c --from-helm",
      "apply app ./c --from-helm",
      "apply app ./c --reuse-values",
      "rollback app 1",
      "apply app ./c --reuse-values",
    ]) {
      await shell.output(line);
      expect(await live(), line).toEqual(before);
    }
  },
);

test("a number that nothing shows keeps a file's type, although another must be an int64", async () => {
  const bed = await testCluster();
  const template = configMapText("a", 'same: "{{ eq .Values.b 3 }} {{ eq .Values.y2 4 }}"');
  const shell = await sourceShell({
    files: {
      ...chartFiles("c", { "templates/a.yaml": template }),
      "v.yaml": "a: 5000000\nc: 1\nz: 2\n",
    },
    env: bed.env,
  });
  await shell.program("helm", "install app ./c -f v.yaml --set b=3,y2=4");
  await shell.output("apply app ./c --from-helm");
  expect(await shell.output("inspect values app")).toBe(
    "values: {\n\ta: 5000000\n\tb: 3 // int64\n\tc: 1\n\ty2: 4 // int64\n\tz: 2\n}\n",
  );
});
