import { expect, test } from "vitest";
import { secretTest } from "../../src/render/infer-secrets.js";

const pem = (label) => `-----BEGIN ${label}-----\n${"MIIB0".repeat(12)}\n-----END ${label}-----\n`;

test.each([
  ["auth.rootPassword", "walnut", true],
  ["AWS_SECRET_ACCESS_KEY", "walnut", true],
  ["oauth.clientSecret", "a1b2c3", true],
  ["auth.password", "postgres", false],
  ["automountServiceAccountToken", "true", false],
  ["auth.existingSecret", "login-2024", false],
  ["secretKeys.password", "db-password", false],
  ["ingress.secret", "site-tls", false],
  ["licence", "Heron-4711", false],
])("by its name, %s=%s is secret: %s", (path, text, expected) => {
  const ingress = { kind: "Ingress", metadata: { name: "a" }, tls: [{ secretName: "site-tls" }] };
  expect(secretTest([ingress])({ text, names: path.split(".") })).toBe(expected);
});

test.each([
  ["licence", "Heron-4711", true],
  ["url", "postgres://app:walnut@db/app", true],
  ["hook", "https://hooks.example.com/services/T0A1/B0B2/x9Yz81", true],
  ["key", pem("PRIVATE KEY"), true],
  ["ca", pem("CERTIFICATE"), false],
  ["ca", btoa(pem("CERTIFICATE")), false],
  ["url", "https://db.example.com:8443/api/v1", false],
  ["dbUser", "shop_owner_1", false],
  ["primary", "pg-0.example.com:5432", false],
  ["primary", "10.0.0.12", false],
  ["listen", "5432", false],
  ["engine", "cockroach", false],
])("in a Secret, %s=%j is secret: %s", (name, text, expected) => {
  const data = { all: btoa(`before ${text} after`) };
  const secret = { apiVersion: "v1", kind: "Secret", metadata: { name: "a" }, data };
  expect(secretTest([secret])({ text, names: [name] })).toBe(expected);
});
