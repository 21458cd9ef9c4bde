import { describe, expect, it } from "vitest";
import { redactPlan, redactRecord, redactText } from "../../src/results/redact.js";
import { planOf, started } from "../support/journal.js";

const headers = [
  { name: "Authorization", value: "Bearer t0ken-one", chance: 1 },
  { name: "X-Api-Key", value: "k3y-two", chance: 1 },
  { name: "X-Author", value: "visible", chance: 1 },
];
const plan = planOf(["a"], { robots: [{ credentials: ["ann:s3cret pw"], headers }], servers: [{ headers }] });

describe("credentials", () => {
  it("leave the plan, which is itself untouched", () => {
    const saved = JSON.stringify(redactPlan(plan));
    expect(saved).not.toMatch(/s3cret|t0ken|k3y/);
    expect(saved).toMatch(/"credentials":\["\*\*\*"\].*visible/);
    expect(plan.robots[0].credentials).toEqual(["ann:s3cret pw"]);
  });

  it.each([
    ['credentials = ["ann:s3cret pw"];', 'credentials = ["***"];'],
    ['"ann:" + "s3cr" + "et pw"', '"ann:" + "***" + "***"'],
    ['string[] unused = ["bob:other"];', 'string[] unused = ["***"];'],
    [
      "http_headers = ['Proxy-Authorization: Basic Zm9v', 'Via: x'];",
      "http_headers = ['Proxy-Authorization: ***', 'Via: x'];",
    ],
    ["credentials:\n  - ann:s3cret pw\n", "credentials:\n  - ***\n"],
    ["// the key is k3y-two", "// the key is ***"],
    ["http://bob:other@host/", "http://***@host/"],
  ])("leave the source %s", (text, hidden) => {
    expect(redactText(text, plan)).toBe(hidden);
  });

  it("take nothing else with them", () => {
    const text = `kind = "html"; addresses = ['127.0.0.1:80', "localhost:8080"]; ["a": 10%]; "X-Author: visible" "http://a/b"`;
    expect(redactText(text, plan)).toBe(text);
  });

  it.each([
    ["bob:p@ss/w=rd@127.0.0.1:3128", "***@127.0.0.1:3128"],
    ["--proxy=squid=bob:pw@[::1]:1", "--proxy=squid=***@[::1]:1"],
    ["https://bob:p/w@host:1/", "https://***@host:1/"],
    ["runs/site@2.pg", "runs/site@2.pg"],
  ])("leave the argument %s", (word, hidden) => {
    expect(redactRecord(started({ command: [word] }), plan).run.command).toEqual([hidden]);
  });

  it("leave the command and the examples", () => {
    const { run } = redactRecord(
      started({ command: ["-H", "Cookie: id=9", "--password", "s3cret pw"] }),
      plan,
    );
    expect(run.command).toEqual(["-H", "Cookie: ***", "--password", "***"]);
    const example = {
      detail: "",
      request: "GET / HTTP/1.1\r\nproxy-authorization: Basic YQ==\r\nHost: a\r\n",
      reply: "Proxy-Authenticate: Basic",
    };
    expect(redactRecord({ type: "example", target: 0, example }, plan).example).toMatchObject({
      request: "GET / HTTP/1.1\r\nproxy-authorization: ***\r\nHost: a\r\n",
      reply: example.reply,
    });
  });
});
