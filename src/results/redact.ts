// Keeps credentials out of everything that is saved or shown.
import { crowdsOf } from "../plan/incident-times.js";
import type { Header, Plan } from "../plan/plan.js";
import type { JournalRecord } from "./journal.js";

export const HIDDEN = "***";
const PURGE_COMMAND = "--purge-command";
const SECRET_NAME = String.raw`[\w-]{0,64}(?:auth(?!enticate|or\b)|cookie|token|secret|passw|signature|api-?key|access-?key|purge-?key|fastly-key)[\w-]{0,64}`;
const IS_SECRET_NAME = new RegExp(`^${SECRET_NAME}$`, "i");
const HEADER_LINE = new RegExp(String.raw`^((?:-H|--(?:purge-)?header=)?${SECRET_NAME}:[ \t]*).+`, "gim");
const QUOTED_HEADER = new RegExp(String.raw`(["'])(${SECRET_NAME}:[ \t]*)(?:\\.|(?!\1).)+`, "gi");
const STRING = /"((?:\\.|[^"\\\n])*)"/g;
/** `user:password`, but not HOST:PORT, a URL or a header. */
const LOOKS_LIKE_CREDENTIAL = /^[\w.@+-]+:(?!\d+$|\/\/)[^\s:]\S*$/;
const URL_PASSWORD = /(\w:\/\/)[^\s/@"']+@/g;
/** A command's argument such as `--proxy=NAME=USER:PASSWORD@HOST:PORT`, from any of its parts on. */
const ADDRESS_PASSWORD = /^((?:[\w.-]+=)*(?:\w+:\/\/)?)[^\s:]*:(?!\/\/).*@(?=[\w.:[\]-]+\/?$)/s;
/** Shorter text turns up by chance, so it is hidden only where it is a whole string. */
const SHORTEST_SEARCHED = 4;

export function redactPlan(plan: Plan): Plan {
  const hide = <Owner extends { headers: Header[] }>(owner: Owner): Owner => ({
    ...owner,
    headers: owner.headers.map((header) =>
      IS_SECRET_NAME.test(header.name) ? { ...header, value: HIDDEN } : header,
    ),
  });
  return {
    ...plan,
    robots: plan.robots.map((robot) => ({
      ...hide(robot),
      credentials: robot.credentials.map(() => HIDDEN),
    })),
    servers: plan.servers.map(hide),
    contents: plan.contents.map(hide),
    phases: plan.phases.map(({ ...phase }) => {
      phase.incidents &&= { ...phase.incidents, crowds: phase.incidents.crowds.map(hide) };
      return phase;
    }),
  };
}

/** Each credential and secret header value, and the password or token within it. */
function secretsOf(plan: Plan): { wholes: string[]; cores: string[] } {
  const { robots, servers, contents } = plan;
  const credentials = robots.flatMap((robot) => robot.credentials);
  const values = [...robots, ...servers, ...contents, ...crowdsOf(plan)]
    .flatMap(({ headers }) => headers)
    .filter(({ name }) => IS_SECRET_NAME.test(name))
    .map(({ value }) => value);
  const cores = [
    ...credentials.map((credential) => credential.slice(credential.indexOf(":") + 1)),
    ...values.map((value) => value.replace(/^\w+ +/, "")),
  ];
  const real = (secret: string): boolean => secret !== "" && secret !== HIDDEN;
  return { wholes: [...credentials, ...values].filter(real), cores: cores.filter(real) };
}

/**
 * Hides the plan's secrets in a workload's text or a command's argument, even if they are put together
 * from parts there. Strings that merely look like credentials go too: unused ones are not in the plan.
 */
export function redactText(text: string, plan: Plan): string {
  const { wholes, cores } = secretsOf(plan);
  const isSecret = (literal: string): boolean =>
    LOOKS_LIKE_CREDENTIAL.test(literal) ||
    cores.some((core) => core === literal || (literal.length >= SHORTEST_SEARCHED && core.includes(literal)));
  let hidden = text
    .replace(QUOTED_HEADER, `$1$2${HIDDEN}`)
    .replace(STRING, (quoted, literal: string) =>
      isSecret(literal.replace(/\\(.)/g, "$1")) ? `"${HIDDEN}"` : quoted,
    )
    .replace(URL_PASSWORD, `$1${HIDDEN}@`);
  for (const secret of [...wholes, ...cores]) {
    if (secret.length < SHORTEST_SEARCHED && !secret.includes(":")) continue;
    hidden = hidden.replaceAll(secret, HIDDEN).replaceAll(JSON.stringify(secret).slice(1, -1), HIDDEN);
  }
  return hidden;
}

/** Hides the secret values in the head of a request or reply. */
export function redactHeaders(head: string): string {
  return head.replace(HEADER_LINE, `$1${HIDDEN}`).replace(URL_PASSWORD, `$1${HIDDEN}@`);
}

export function redactCommand(words: string[], plan: Plan): string[] {
  return words.map((word, at) => {
    // A command for a CDN's API holds its token in a form that cannot be foreseen.
    if (words[at - 1] === PURGE_COMMAND) return HIDDEN;
    if (word.startsWith(`${PURGE_COMMAND}=`)) return `${PURGE_COMMAND}=${HIDDEN}`;
    return redactText(redactHeaders(word.replace(ADDRESS_PASSWORD, `$1${HIDDEN}@`)), plan);
  });
}

export function redactRecord(record: JournalRecord, plan: Plan): JournalRecord {
  switch (record.type) {
    case "start":
      return { ...record, run: { ...record.run, command: redactCommand(record.run.command, plan) } };
    case "example": {
      const { detail, request, reply } = record.example;
      const hidden = { request: redactHeaders(request), reply: reply === null ? null : redactHeaders(reply) };
      return { ...record, example: { ...record.example, ...hidden, detail: redactText(detail, plan) } };
    }
    case "transaction":
      return { ...record, url: record.url.replace(URL_PASSWORD, `$1${HIDDEN}@`) };
    default:
      return record;
  }
}
