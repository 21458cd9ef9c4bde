import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { Selector } from "../../model/sampling.js";
import type { RobotPlan } from "../../plan/plan.js";
import { Random } from "../../support/random.js";
import { readPem } from "../config/pem.js";
import type { ClientOptions } from "../config/run-settings.js";
import { contextOptionsOf, drawTlsChoice } from "../config/tls-choice.js";
import { TlsClient } from "../transport/tls-client.js";

const DEFAULT_SESSION_CACHE = 1024;

/** The TLS clients of a worker. Robots that drew the same settings share one for each peer. */
export class TlsClients {
  private readonly clients = new Map<string, TlsClient>();
  private readonly contexts = new Map<string, SecureContext>();
  private readonly random = new Random();

  /** `originCertificates` are those of an origin that polyrun started, which need no flag to be trusted. */
  constructor(
    private readonly robots: RobotPlan[],
    private readonly options: ClientOptions,
    private readonly originCertificates: string[],
  ) {}

  clientFor(kind: number, robot: number, names: string[], port: number): TlsClient {
    const random = new Random(robot, kind);
    const wraps = this.robots[kind]!.tls;
    const wrap = new Selector(wraps, null).pick(random);
    const choice = drawTlsChoice(wrap, random);
    const settingsKey = [kind, wraps.findIndex(({ value }) => value === wrap), ...Object.values(choice)].join(
      " ",
    );
    const key = `${settingsKey} ${names.join(" ")} ${port}`;
    if (!this.contexts.has(settingsKey)) {
      const ca = this.trusted(wrap?.rootCertificate ?? null);
      this.contexts.set(settingsKey, createSecureContext({ ...contextOptionsOf(choice), ca }));
    }
    if (!this.clients.has(key)) {
      const settings = {
        context: this.contexts.get(settingsKey)!,
        verify: !this.options.insecure && wrap?.verifyPeer !== false,
        resumption: wrap?.resumption ?? 0,
        sessionCache: wrap?.sessionCache ?? DEFAULT_SESSION_CACHE,
      };
      this.clients.set(key, new TlsClient(names, settings, this.random));
    }
    return this.clients.get(key)!;
  }

  /** As with curl, certificates that the user names replace the system's. */
  private trusted(root: string | null): string[] | undefined {
    const named = [...this.options.ca, ...(root ? [readPem(root, "SslWrap.root_certificate")] : [])];
    if (named.length + this.originCertificates.length === 0) return undefined;
    return [...(named.length > 0 ? named : rootCertificates), ...this.originCertificates];
  }
}
