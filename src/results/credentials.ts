// Keeps credentials out of everything: also out of --dump, and out of the digests of a series, where they could be
// guessed. What is saved hides more (redact.ts). Hiding more here would let a series resume with other settings.
import { crowdsOf, mapCrowds } from "../plan/incident-times.js";
import type { Header, Plan } from "../plan/plan.js";
import { valuesOf } from "../plan/visitors.js";
import { HIDDEN, isSecretName, SECRET_HEADER } from "../support/masking.js";
import type { Alternatives } from "../plan/agents.js";

const HEADER_LINE = new RegExp(String.raw`^((?:-H|--(?:purge-)?header=)?${SECRET_HEADER}:[ \t]*).+`, "gim");
const QUOTED_HEADER = new RegExp(String.raw`(["'])(${SECRET_HEADER}:[ \t]*)(?:\\.|(?!\1).)+`, "gi");
const STRING = /"((?:\\.|[^"\\\n])*)"/g;
/** `user:password`, but not HOST:PORT, a URL or a header. */
const LOOKS_LIKE_CREDENTIAL = /^[\w.@+-]+:(?!\d+$|\/\/)[^\s:]\S*$/;
const URL_PASSWORD = /(\w:\/\/)[^\s/@"']+@/g;
/** A command's argument such as `--proxy=NAME=USER:PASSWORD@HOST:PORT`, from any of its parts on. */
const ADDRESS_PASSWORD = /^((?:[\w.-]+=)*(?:\w+:\/\/)?)[^\s:]*:(?!\/\/).*@(?=[\w.:[\]-]+\/?$)/s;
/** Shorter text turns up by chance, so it is hidden only where it is a whole string. */
const SHORTEST_SEARCHED = 4;

/** All the workload's own headers, of requests and of replies. */
export function headersOf(plan: Plan): Header[] {
  const owners = [...plan.robots, ...plan.servers, ...plan.contents, ...crowdsOf(plan)];
  const cookies = valuesOf(plan.robots.flatMap((robot) => robot.cookies)).filter(
    ({ value }) => !isMadeUp(value),
  );
  return [
    ...owners.flatMap(({ headers }) => headers),
    ...valuesOf(plan.robots.flatMap(({ visitorHeaders }) => visitorHeaders)),
    ...cookies.map((cookie) => ({ ...cookie, name: "Cookie" })),
  ];
}

/** A cookie that polyrun fills in cannot be a real one. */
function isMadeUp(cookie: string): boolean {
  return /\{(unique|visitor)\}/.test(cookie);
}

function unlessCredential({ name, value }: Header): string {
  return isSecretName(name) ? HIDDEN : value;
}

/** `valueOf` gives what stands in place of a header's value. */
export function hideInPlan(plan: Plan, valueOf = unlessCredential): Plan {
  const hide = <Owner extends { headers: Header[] }>(owner: Owner): Owner => ({
    ...owner,
    headers: owner.headers.map((header) => ({ ...header, value: valueOf(header) })),
  });
  const hideValues = (all: Alternatives[], shown: (header: Header) => string): Alternatives[] =>
    all.map(({ name, values }) => ({
      name,
      values: values.map((one) => ({ ...one, value: shown({ name, ...one }) })),
    }));
  return {
    ...mapCrowds(plan, hide),
    robots: plan.robots.map((robot) => ({
      ...hide(robot),
      visitorHeaders: hideValues(robot.visitorHeaders, valueOf),
      cookies: hideValues(robot.cookies, ({ name, value }) =>
        isMadeUp(value) ? value : `${name}=${HIDDEN}`,
      ),
      credentials: robot.credentials.map(() => HIDDEN),
    })),
    servers: plan.servers.map(hide),
    contents: plan.contents.map(hide),
  };
}

/** Each credential and secret header value, and the password or token within it. */
function secretsOf(plan: Plan): { wholes: string[]; cores: string[] } {
  const credentials = plan.robots.flatMap((robot) => robot.credentials);
  const values = headersOf(plan)
    .filter(({ name }) => isSecretName(name))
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
export function hideCredentials(text: string, plan: Plan): string {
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

export function hidePasswords(urls: string): string {
  return urls.replace(URL_PASSWORD, `$1${HIDDEN}@`);
}

/** In the head of a request or reply. */
export function hideInHead(head: string): string {
  return hidePasswords(head.replace(HEADER_LINE, `$1${HIDDEN}`));
}

/** In one word of a command. */
export function hideInArgument(word: string, plan: Plan): string {
  return hideCredentials(hideInHead(word.replace(ADDRESS_PASSWORD, `$1${HIDDEN}@`)), plan);
}
