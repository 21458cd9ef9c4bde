import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { compileText } from "../../src/compiler/compile.js";
import { planFaults } from "../../src/compiler/documents/validate-plan.js";
import { fieldsOf } from "../../src/compiler/fields/table.js";

const records = `Content C = { size = exp(1KB); cachable = 80%; obj_life_cycle.length = const(1day); }; Content D = { kind = "d"; size = const(1KB); };
  Server S = { addresses = '127.0.0.1:80-81'; cookie_set_prob = 1%; }; SslWrap W; SingleRange G = { suffix_length_absolute = 1KB; }; StatsSample T = { capacity = 5; };
  Robot R = { origins = ['127.0.0.1:80']; addresses = ['127.0.0.1']; pop_model.pop_distr = popUnif(); dns_resolver.servers = ['127.0.0.1']; };
  Phase P = { goal.duration = 1min; }; Phase Q = P;`;
const build = (change) =>
  compileText(`${records} ${change} S = { contents = [C]; ssl_wraps = [W]; }; use(S, R); schedule(P, Q);`);

const PLACES = {
  Robot: "R",
  Server: "S",
  Content: "C",
  Phase: "P",
  Goal: "P.goal",
  Mime: "C.mime",
  ObjLifeCycle: "C.obj_life_cycle",
  PopModel: "R.pop_model",
  SslWrap: "W",
  Socket: "R.socket",
  DnsResolver: "R.dns_resolver",
  ClientBehavior: "C.client_behavior",
};
const VALUES = {
  bool: ["true", "false"],
  int: ["7", "0", "-5"],
  float: ["0.5", "0"],
  time: ["7sec", "0"],
  size: ["7KB", "0"],
  rate: ["7/sec", "0"],
  bwidth: ["7KB/sec", "0"],
  string: ['"x:y"', '""'],
  uniq_id: ['"x"'],
  addr: ["'127.0.0.1:81'", "'127.0.0.2'"],
  pop_distr: ["popZipf(1)"],
  int_distr: ["const(7)", "0", "const(0)"],
  float_distr: ["const(7.0)", "0"],
  time_distr: ["const(7sec)", "now + const(7sec)", "0", "exp(0sec)"],
  size_distr: ["const(7KB)", "0"],
  Content: ["D"],
  MimeHeader: ["'A: b'"],
  SslWrap: ["W"],
  Range: ["G"],
  StatsSample: ["T"],
  Code: ["{ print(1); }"],
};
/** Set by the scaffold, or by their nature the same whatever their value. */
const NO_CHANGE = ["S.contents", "S.ssl_wraps", "P.synchronize", "R.public_interest"];

const fields = Object.entries(PLACES).flatMap(([type, place]) =>
  Object.entries(fieldsOf(type)).flatMap(([name, { type: fieldType, choices }]) => {
    const values = choices?.map((choice) => `"${choice}"`) ?? VALUES[fieldType.replace("[]", "")];
    return values
      ? [
          [
            `${place}.${name}`,
            fieldType.endsWith("[]") ? [...values.map((value) => `[${value}]`), "[]"] : values,
          ],
        ]
      : [];
  }),
);

test("no field is dropped in silence, and none leads to an invalid plan", async () => {
  const base = await build("");
  expect(base.diagnostics).toEqual([]);
  const silent = [];
  for (const [path, values] of fields) {
    const results = await Promise.all([...values, "undef()"].map((value) => build(`${path} = ${value};`)));
    for (const { plan } of results) if (plan) expect(planFaults(plan), path).toEqual([]);
    if (
      results.every(({ plan, diagnostics }) => diagnostics.length === 0 && isDeepStrictEqual(plan, base.plan))
    )
      silent.push(path);
  }
  expect(silent.sort()).toEqual(NO_CHANGE.sort());
});
