import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { compileText } from "../../src/compiler/compile.js";
import { scratch } from "../support/cli.js";
import { codesOf, diagnose, planFrom, planOf, valueOf, workload } from "../support/pgl.js";

test.each([
  ["7/2", "3"],
  ["-7/2", "-3"],
  ["7 % 4", "3"],
  ["2*3^2", "36"],
  ["-2^2", "-4"],
  ["8.0 / -2 / 2", "-2"],
  ["1/2*4sec", "0sec"],
  ["1e3 + 5%", "1000.05"],
  ["1GB / 1Byte == 1073741824", "true"],
  ["8Kb", "1KB"],
  ["1Mb / 1KB", "128"],
  ["2TB / 1GB", "2048"],
  ["10Byte / 4", "2Byte"],
  ["1year / 1day", "365"],
  ["90min + 30min", "2hour"],
  ["int(0.1 * 30)", "3"],
  ["int(4.35 * 100)", "435"],
  ["120/min", "2/sec"],
  ["10/sec * 1min", "600"],
  ["100 / (4/sec)", "25sec"],
  ["1MB / (2KB * (8/sec))", "64sec"],
  ["(1KB/sec) * 1min", "60KB"],
  ["'1970/1/2 00:00:00'", "1day"],
  ["max(1, 2.5, 2), min(3sec, 1min)", "2.53sec"],
  ['float("1.5") + int("2")', "3.5"],
  ["!1 == 2 && (true ^^ false) || no", "true"],
  ['"a" == "a", "a" != "a"', "truefalse"],
  ["[1, 2] ** 2", "[1, 1, 2, 2]"],
  ["3 .. 1", "[3, 2, 1]"],
  ["count([1, [2, 3]] + [4, 5])", "5"],
  ['"u[1-2]x[8-9]"', '["u1x8", "u1x9", "u2x8", "u2x9"]'],
  ['"a\\[1-2]\\n\\""', 'a[1-2]n"'],
  ["'10.0.0.1-2:80-81'", "['10.0.0.1:80', '10.0.0.1:81', '10.0.0.2:80', '10.0.0.2:81']"],
  ["'lo::[1::9-A]:80/120'", "['lo::[1::9]:80/120', 'lo::[1::a]:80/120']"],
  ["'h[1-2].my-lab.test'", "['h1.my-lab.test', 'h2.my-lab.test']"],
  ["ipsToNames(['10.1.2.3:80'], \"z.test\")", "['w1003.h1002o1001s1010.z.test:80']"],
  ["ipsToNames(['10.1.2.3:80'], \"h${dashed_ip}.test\")", "['h10-1-2-3.test:80']"],
  ["setAddrPort(['10.0.0.1'], 81)", "['10.0.0.1:81']"],
  ['count(select(1 .. 3, 7)), count(credentials(4, "ns"))', "74"],
])("%s is %s", async (expression, expected) => {
  expect(await valueOf(expression)).toBe(expected);
});

describe("statements", () => {
  test("everything is copied", async () => {
    expect(
      await valueOf(
        "a.duration, b.duration",
        "Goal a = { duration = 1sec; }; Goal b = a; b.duration = 2sec;",
      ),
    ).toBe("1sec2sec");
  });

  test("a name is a field first, then a local, then outer", async () => {
    const text =
      "time duration = 9sec; int n = 1; Goal g = { duration = 1sec; int k = 5; duration = k * duration; n = 2; };";
    expect(await valueOf("g.duration, duration, n", text)).toBe("5sec9sec2");
  });

  test("if and bare braces open no scope", async () => {
    expect(await valueOf("a + b", "if 1 > 2 then { int a = 1; } else { int a = 2; } { int b = 3; }")).toBe(
      "5",
    );
  });

  test("lists are dealt to several names", async () => {
    expect(await valueOf("a, b", "int[] a; int[] b; [a, b] = 1 .. 4;")).toBe("[1, 2][3, 4]");
    expect(await valueOf("count(a), count(b)", "int[] a; int[] b; [a: 30%, b] = 1 .. 10;")).toBe("37");
    expect(await valueOf("a + b", "int a; int b; [a, b] = 4;")).toBe("8");
  });

  test("an address has fields", async () => {
    expect(await valueOf("a, a.host", "addr a = '10.0.0.1:80'; a.port = a.port + 1;")).toBe(
      "'10.0.0.1:81'10.0.0.1",
    );
  });

  test("extensions break no Polygraph file", async () => {
    const text = `int param = 1; int TB = 2; int s = 3; int require = 4; param = 5; int bandwidth = 7;
      R = { open_conn_lmt = bandwidth; bandwidth = 8; };`;
    expect(await valueOf("param, TB, s, require, R.open_conn_lmt, bandwidth", text)).toBe("523478");
  });

  test("a script is checked, may name what follows it, and changes nothing", async () => {
    const phase = (call) => `int n = 1; Phase p = { goal.duration = 1min; script = { every g do {
      time t = currentSample().rep.rptm.mean; n = 2; print("x"); if t > 1sec then { ${call}(-10%); } } }; };
      Goal g = { duration = 5sec; }; schedule(p); print(n);`;
    const good = await compileText(workload(phase("changeLoadFactorBy")));
    expect([codesOf(good), good.printed]).toEqual([["unsupported"], ["1"]]);
    expect(codesOf(await compileText(workload(phase("changeLoad"))))).toContain("unknown-name");
  });

  test("access rules and other records that do not act still type-check", async () => {
    const plan = await planOf(`#include "pipes.pg"
      re images = url=~/\\.gif$/i || url_host==@a/b@; R.acl = { allow = !images; deny = anyOf([images, user_group==/x/]); };
      MembershipMap groups = { group_space = "g[1-3]"; groups_per_member = const(1); }; use(groups, pipe100Mbps);`);
    expect(plan.unsupported.map(({ field, changesTraffic }) => [field, changesTraffic])).toEqual([
      ["MembershipMap", false],
      ["NetPipe", false],
      ["Robot.acl", true],
    ]);
  });
});

describe("address schemes", () => {
  const counts = (scheme, bench, rate, more = "") =>
    valueOf(
      `count(robotAddrs(${scheme}, B)), " ", count(serverAddrs(${scheme}, B))`,
      `\n#include "benches.pg"\nBench B = ${bench}; B.peak_req_rate = ${rate}/sec; ${more}`,
    );

  test("give Polygraph's counts", async () => {
    expect(await counts("asPolyMix3", "benchPolyMix3", 500)).toBe("1254 628");
    expect(await counts("asPolyMix4", "benchPolyMix4", 600)).toBe("1500 650");
    expect(await counts("asWebAxe4", "benchWebAxe4", 100, "B.server_side.hosts = '10.2.0.1-3:80';")).toBe(
      "250 3",
    );
  });

  test("start each host in a subnet, or a slice, of its own", async () => {
    const bench = `Bench B = { peak_req_rate = 4/sec; client_side = { max_host_load = 2/sec; max_agent_load = 1/sec;
      hosts = '10.9.0.1-2'; addr_space = '10.0.1-4.1-9/24'; }; }; PolyMix4As a = { agents_per_addr = 2; }; SpreadAs b = { agents_per_addr = 1; };`;
    expect(await valueOf("robotAddrs(a, B)", bench)).toBe(
      "['10.0.1.1/24', '10.0.1.1/24', '10.0.2.1/24', '10.0.2.1/24']",
    );
    expect(await valueOf("robotAddrs(b, B)", bench)).toBe(
      "['10.0.1.1/24', '10.0.1.2/24', '10.0.3.1/24', '10.0.3.2/24']",
    );
  });
});

describe("tables", () => {
  const compileTable = (rows) => {
    const folder = scratch({ "t.pgd": `# sizes\nsize_distr t = {\n${rows}\n}\n` });
    return compileText(workload('C.size = table("t.pgd", "size"); S.contents = [C];'), {
      name: join(folder, "w.pg"),
    });
  };

  test("have points, open bins and a remainder", async () => {
    expect(
      planFrom(await compileTable("5 10\n:100 20 # note\n:200 */100\n300:400 30")).contents[0].size.bins,
    ).toEqual([
      { min: 5, max: 5, weight: 0.1 },
      { min: 6, max: 100, weight: 0.2 },
      { min: 100, max: 200, weight: 0.4 },
      { min: 300, max: 400, weight: 0.3 },
    ]);
  });

  test.each(["0:10 1\n5:20 1", "0:10 1\n20 0,5", "1 1\n2KB 1", "1 9\n2 */5"])(
    "%j is refused at its line",
    async (rows) => {
      expect((await compileTable(rows)).diagnostics).toMatchObject([{ code: "bad-table", line: 4 }]);
    },
  );
});

describe("values from the command line", () => {
  const rate = (plan) => plan.phases[0].rate.from;

  test("params have flags, docs and defaults that follow each other", async () => {
    const text = workload(
      "// The top rate.\nparam rate peak = 5/sec;\nparam rate FillRate = peak / 2; // while filling\nR.req_rate = FillRate;",
    );
    const compiled = await compileText(text, { params: { peak: "30" } });
    expect(rate(compiled.plan)).toBe(15);
    expect(compiled.params).toEqual([
      { name: "peak", type: "rate", flag: "--peak", default: "5/sec", doc: "The top rate." },
      { name: "FillRate", type: "rate", flag: "--fill-rate", default: "peak / 2", doc: "while filling" },
    ]);
  });

  test.each(["50%", "0,5", "5sec", "5 6", ""])("a rate of %j is refused", async (peak) => {
    expect(await diagnose("param rate peak = 5/sec; R.req_rate = peak;", { params: { peak } })).toMatchObject(
      [{ severity: "error", file: "--peak" }],
    );
  });

  test("a pin outlives assignments to its field and to the whole record", async () => {
    const plan = await planOf("Robot other = R; other.req_rate = 2/sec; R = other; R.req_rate = 3/sec;", {
      set: { "R.req_rate": "7", "R.kind": "a b" },
    });
    expect([rate(plan), plan.robots[0].kind]).toEqual([7, "a b"]);
  });

  test("a mistyped pin is named", async () => {
    expect(await diagnose("", { set: { "R.req_rat": "1", req_rate: "1" } })).toMatchObject([
      { code: "unknown-field", help: "did you mean req_rate?" },
      { code: "unknown-name", help: "did you mean R.req_rate?" },
    ]);
  });

  test("--peak scales the robots, or sets the bench that they follow", async () => {
    const two = await planOf(
      "Robot B = R; B = { req_rate = undef(); req_inter_arrival = const(1sec/30); }; use(B);",
      { params: { peak: 80 } },
    );
    expect(rate(two)).toBe(80);
    expect(two.robots[1].arrivals.rate).toBeCloseTo(20, 3);

    const bench = '#include "benches.pg"\nBench B = benchPolyMix4; B.peak_req_rate = 8/sec; use(B);';
    const following = await planOf(
      `${bench} R.addresses = robotAddrs(asPolyMix4, B); R.req_rate = 0.4/sec;`,
      { params: { peak: 40 } },
    );
    expect([following.robots[0].count, rate(following)]).toEqual([100, 40]);
    expect(rate(await planOf(bench, { params: { peak: 40 } }))).toBe(40);
    expect(await diagnose("R.req_rate = undef();", { params: { peak: 5 } })).toMatchObject([
      { code: "conflict" },
    ]);
  });

  test("a failed requirement names the flags behind it, and nothing else is reported", async () => {
    const text =
      'param int a = 1; param int b = 2; int twice = 2 * a; require(twice > 5, "too few"); int c = 1 / (a - 1);';
    expect(await diagnose(text)).toMatchObject([{ code: "requirement", message: "too few (--a is 1)" }]);
  });

  test.each([
    ["polymix-4", "DnsResolver Resolver = { servers = undef(); timeout = 5sec; };", 4],
    ["polymix-3", "", 3],
    ["webaxe-4", "size WSS = undef(); TheBench.server_side.hosts = undef();", 6],
  ])(
    "one message lists the placeholders of a %s lab file, and its flags mend it",
    async (name, more, count) => {
      const bench = { "polymix-3": "PolyMix3", "polymix-4": "PolyMix4", "webaxe-4": "WebAxe4" }[name];
      const text = `#include "benches.pg"\n#include "contents.pg"
      Bench TheBench = bench${bench}; TheBench.peak_req_rate = undef(); rate FillRate = undef(); size ProxyCacheSize = undef(); ${more}
      #include "${name}-guts.pg"\nuse(S, R); use(TheBench);`;
      const { diagnostics } = await compileText(text);
      expect(diagnostics).toMatchObject([{ code: "placeholder" }]);
      const flags = [...diagnostics[0].help.matchAll(/--set ([\w.]+)=(\S+)/g)].map(([, path, value]) => [
        path,
        value,
      ]);
      expect(flags).toHaveLength(count);
      expect(codesOf(await compileText(text, { set: Object.fromEntries(flags) }))).toEqual([]);
    },
  );
});
