import { readFileSync } from "node:fs";
import { join } from "node:path";
import { start } from "../support/cli.js";

/** Starts a series in `cwd`, saved in its folder `out`. `done` adds the parsed result. */
export function startSeries(cwd, args) {
  const running = start([...args, "--json", "--out", "out"], { cwd });
  const done = running.done.then((ended) => ({
    ...ended,
    result: ended.stdout.startsWith("{") ? JSON.parse(ended.stdout) : undefined,
  }));
  return { ...running, done };
}

export const series = (cwd, args) => startSeries(cwd, args).done;

export const textIn = (...path) => readFileSync(join(...path), "utf8");
export const jsonIn = (...path) => JSON.parse(textIn(...path));

export const refuse = ({ send }) => send({ status: 503, headers: {}, body: Buffer.from("overloaded") });

/** The charts of a page, by title. */
export function chartsIn(html) {
  const charts = [...html.matchAll(/<script type="application\/json">(.*?)<\/script>/g)];
  return Object.fromEntries(charts.map(([, json]) => JSON.parse(json)).map((chart) => [chart.title, chart]));
}
