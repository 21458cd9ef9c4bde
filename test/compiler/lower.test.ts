import { expect, test } from "vitest";
import { planFaults } from "../../src/compiler/documents/validate-plan.js";
import { diagnose, planOf } from "../support/pgl.js";

const weights = (choices) => choices.map(({ weight }) => weight);
const phases = (...bodies) =>
  bodies
    .map((body, at) => `Phase p${at} = { goal.duration = 100sec; ${body} }; schedule(p${at});`)
    .join("\n");

test("weights are dealt by item, and nested lists divide their share", async () => {
  const { robots } = await planOf('R.req_types = ["Reload": 10%, ["Ims200", "Ims304"], "Basic"];');
  expect(weights(robots[0].behavior.requestTypes)).toEqual([0.1, 0.225, 0.225, 0.45]);
});

test("origins with no weights are uniform over addresses", async () => {
  const servers = "S.addresses = ['10.0.0.1-4:80'];";
  expect(
    weights((await planOf(`${servers} R.origins = ['10.0.0.1-3:80', '10.0.0.4:80'];`)).robots[0].origins),
  ).toEqual([0.25, 0.25, 0.25, 0.25]);
  expect(
    weights(
      (await planOf(`${servers} R.origins = ['10.0.0.1-2:80', '10.0.0.4:80': 80%];`)).robots[0].origins,
    ),
  ).toEqual([0.1, 0.1, 0.8]);
});

test("direct access renormalises the weights of contents; only distinct contents in use are listed", async () => {
  const plan = await planOf(`Content A = C; A.kind = "a"; Content B = C; B.kind = "b"; Content twin = A;
    S = { contents = [A: 10%, twin: 5%, B: 5%, C]; direct_access = [A, B]; };`);
  expect(plan.contents.map(({ kind }) => kind)).toEqual(["a", "b"]);
  expect(weights(plan.servers[0].directAccess)).toEqual([0.75, 0.25]);
});

test("names become sites", async () => {
  const plan = await planOf(`S.addresses = '10.0.0.1-2:80';
    AddrMap many = { names = 'h[1-3].test:80'; addresses = S.addresses; };
    AddrMap one = { names = ['10.9.9.9:3128']; addresses = S.addresses; };
    R.origins = [many.names, one.names]; use(many, one);`);
  expect(
    plan.sites.map(({ host, addresses }) => [host, addresses.map((address) => address.host).join()]),
  ).toEqual([
    ["h1.test", "10.0.0.1"],
    ["h2.test", "10.0.0.2"],
    ["h3.test", "10.0.0.1"],
    ["10.9.9.9", "10.0.0.1,10.0.0.2"],
  ]);
});

test("today's HTTP lowers to a valid plan", async () => {
  const plan = await planOf(`
    SingleRange tail = { suffix_length_relative = 10%; };
    MultiRange parts = { range_length_absolute = exp(1KB); range_count = const(2); };
    SslWrap tls = { protocols = ["TLSv1.3"]; rsa_key_sizes = [4096bit]; session_resumption = 40%; };
    C = { etag = 50%; max_age = const(1min); encodings = ["gzip", "identity"]; client_behavior.recurrence = 20%;
      obj_life_cycle = { length = const(1day); expires = [0: 25%, now + const(1hour)]; }; };
    S = { contents = [C]; rep_types = ["302 Found": 2%, "Basic"]; ssl_wraps = [tls]; cookie_set_prob = 10%; };
    R = { req_types = ["Range", "Inm304"]; ranges = [tail, parts]; http_headers = ['X-A: b': 30%, 'X-C: d'];
      req_rate = undef(); req_inter_arrival = exp(250ms); interests = ["foreign": 10%, "public"]; foreign_trace = "/logs/a";
      session = { busy_period.xactions = 9; idle_period_duration = const(1sec); }; dns_resolver.servers = ['127.0.0.1']; };
    ${phases("crowd = { content = C; share = 30%; };")}`);
  expect(planFaults(plan)).toEqual([]);
  expect(plan.servers[0]).toMatchObject({
    redirectChance: 0.02,
    tls: [{ value: { rsaKeyBits: [{ value: 4096 }], resumption: 0.4 } }],
  });
  expect(plan.contents[0].lifeCycle.expires).toEqual([
    { value: null, weight: 0.25 },
    { value: { base: "now", gap: { kind: "const", value: 3600 } }, weight: 0.75 },
  ]);
  expect(plan.robots[0]).toMatchObject({
    arrivals: { kind: "poisson", rate: 4 },
    headers: [{ name: "X-A", value: "b", chance: 0.3 }, { chance: 1 }],
    trace: { path: "/logs/a", share: 0.1 },
    session: { busyRequests: 9, busySeconds: null },
    dns: { servers: [{ port: 53 }] },
    behavior: {
      ranges: [{ value: { kind: "single", suffix: { relative: true } } }, { value: { kind: "multi" } }],
    },
  });
  expect(plan.phases[0]).toMatchObject({ crowd: { content: 0, share: 0.3 }, recurrence: { from: 0.2 } });
});

test("factors carry over, but the load after a steered phase is left to the run", async () => {
  const steered = "rptmstat = { sample_dur = 10sec; load_delta = 1%; rptm_max = 1sec; };";
  const plan = await planOf(phases("load_factor_end = 50%;", steered, "", "load_factor_end = 0;"));
  expect(plan.phases.map(({ factors: { load } }) => [load.from, load.to])).toEqual([
    [1, 0.5],
    [0.5, 0.5],
    [null, null],
    [null, 0],
  ]);
});

test("phase names become unique", async () => {
  const plan = await planOf(phases('name = "a";', 'name = "a";', "", 'name = "a-2";'));
  expect(plan.phases.map(({ name }) => name)).toEqual(["a", "a-3", "phase3", "a-2"]);
});

test.each([
  [["primary = true;", 'name = "top2";'], 0],
  [['name = "top2";', ""], 0],
  [["", "", "log_stats = false;", "load_factor_end = 0;"], 1],
  [["log_stats = false;", "log_stats = false;"], 1],
])("the headline of %j is phase %i", async (bodies, expected) => {
  expect((await planOf(phases(...bodies))).phases.findIndex(({ headline }) => headline)).toBe(expected);
});

test("speedup divides goals, and the working set only if a phase waits for it", async () => {
  const text = (
    more,
  ) => `working_set_cap(5000); R = { req_rate = undef(); launch_window = 50sec; }; StatsSample s = { start = 20sec; capacity = 7; };
    ${phases(`goal = { xactions = 30; fill_size = 100KB; robot_xactions = 1000; errors = 9; }; stats_samples = [s]; ${more}`)}`;
  const plan = await planOf(text(""), { speedup: 100 });
  expect(plan.phases[0].goal).toEqual({
    seconds: 1,
    requests: 1,
    fillBytes: 1024,
    robotRequests: 10,
    errors: 9,
  });
  expect(plan.phases[0].samples).toMatchObject([{ startSeconds: 0.2, capacity: 7 }]);
  expect([plan.robots[0].arrivals.launchSeconds, plan.workingSet.objects]).toEqual([0.5, 5000]);
  expect((await planOf(text("wait_wss_freeze = yes;"), { speedup: 100 })).workingSet.objects).toBe(50);
});

test("a value that asks for nothing does not make a run refuse", async () => {
  const idle = `R = { pipeline_depth = const(1); interests = ["public": 50%, "private"]; private_cache_cap = 0; socks_prob = 0%; container_tags = ["<embed src>"]; };
    S = { accept_lmt = -1; protocol = ["HTTP"]; req_body_allowed = 100%; };`;
  expect(await diagnose(idle)).toEqual([]);
  expect((await planOf("S.accept_lmt = 5; R.pipeline_depth = const(2.0);")).unsupported).toMatchObject([
    { field: "Robot.pipeline_depth", changesTraffic: true },
    { field: "Server.accept_lmt", changesTraffic: false },
  ]);
});

test("SSLv3 is refused, and stands for any protocol if the run goes ahead", async () => {
  const plan = await planOf('SslWrap w = { protocols = ["SSLv3"]; }; R.ssl_wraps = [w];');
  expect(plan.unsupported).toMatchObject([{ field: "SslWrap.protocols", changesTraffic: true }]);
  expect(plan.robots[0].tls[0].value.protocols).toEqual([{ value: "any", weight: 1 }]);
});

test("flags replace the error budget and add to the thresholds", async () => {
  const text = 'error_budget(1%); threshold("p99<1s");';
  expect(await planOf(text)).toMatchObject({ errorBudget: 0.01, thresholds: ["p99<1s"] });
  expect(await planOf(text, { errorBudget: 0, thresholds: ["hitRatio>5%"] })).toMatchObject({
    errorBudget: 0,
    thresholds: ["p99<1s", "hitRatio>5%"],
  });
});

test("s_maxage cancels stale_while_revalidate, and max_age does not", async () => {
  const warningsWith = (field) =>
    diagnose(`C.${field} = const(5sec); C.stale_while_revalidate = const(9sec); S.contents = [C];`);
  expect(await warningsWith("s_maxage")).toMatchObject([
    { code: "no-effect", severity: "warning", help: expect.stringContaining("max_age") },
  ]);
  expect(await warningsWith("max_age")).toEqual([]);
});
