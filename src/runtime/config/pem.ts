import { readFileSync } from "node:fs";
import { fileProblem } from "../../support/file-problem.js";
import { UserError } from "../../support/user-error.js";

/** Reads a file that holds at least one certificate. `place` names the flag or field in errors. */
export function readPem(path: string, place: string): string {
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch (error) {
    throw new UserError(
      `${place}: cannot read ${path}: ${fileProblem(error)}`,
      "give the path of a PEM file",
    );
  }
  if (text.includes("-----BEGIN CERTIFICATE-----")) return text;
  throw new UserError(
    `${place}: ${path} holds no PEM certificate`,
    "convert it with: openssl x509 -inform der -in FILE",
  );
}

export function certificatesIn(pem: string): string[] {
  return pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [];
}
