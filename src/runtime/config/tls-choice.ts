import {
  createSecureContext,
  DEFAULT_CIPHERS,
  type SecureContextOptions,
  type SecureVersion,
} from "node:tls";
import { Selector } from "../../model/sampling.js";
import type { TlsPlan } from "../../plan/plan.js";
import type { Random } from "../../support/random.js";
import { errorMessage, UserError } from "../../support/user-error.js";

const VERSIONS: Record<string, SecureVersion> = {
  tlsv1: "TLSv1",
  "tlsv1.0": "TLSv1",
  "tlsv1.1": "TLSv1.1",
  "tlsv1.2": "TLSv1.2",
  "tlsv1.3": "TLSv1.3",
};

export interface TlsChoice {
  protocol: string;
  ciphers: string;
  rsaBits: number;
}

export function drawTlsChoice(wrap: TlsPlan | null, random: Random): TlsChoice {
  return {
    protocol: new Selector(wrap?.protocols ?? [], "any").pick(random),
    ciphers: new Selector(wrap?.ciphers ?? [], "ALL").pick(random),
    rsaBits: new Selector(wrap?.rsaKeyBits ?? [], 2048).pick(random),
  };
}

export function contextOptionsOf({ protocol, ciphers, rsaBits }: TlsChoice): SecureContextOptions {
  const version = VERSIONS[protocol.toLowerCase()];
  if (!version && protocol !== "any") {
    throw new UserError(
      `ssl_wraps: the protocol ${protocol} is not available`,
      'use "TLSv1.2", "TLSv1.3" or "any"',
    );
  }
  // OpenSSL allows old protocols and short keys only at its lowest security level.
  const weak = version === "TLSv1" || version === "TLSv1.1" || rsaBits < 2048;
  const list = ciphers === "ALL" ? DEFAULT_CIPHERS : ciphers;
  return { minVersion: version, maxVersion: version, ciphers: weak ? `${list}:@SECLEVEL=0` : list };
}

/** Tries every setting that a wrap can draw, so that a bad one stops the run before it starts. */
export function checkTlsPlan(wrap: TlsPlan): void {
  for (const { value: protocol } of wrap.protocols)
    contextOptionsOf({ protocol, ciphers: "ALL", rsaBits: 2048 });
  for (const { value: ciphers } of wrap.ciphers) {
    try {
      createSecureContext(contextOptionsOf({ protocol: "any", ciphers, rsaBits: 2048 }));
    } catch (error) {
      throw new UserError(
        `ssl_wraps: the ciphers "${ciphers}" cannot be used: ${errorMessage(error)}`,
        "see `openssl ciphers`",
      );
    }
  }
}
