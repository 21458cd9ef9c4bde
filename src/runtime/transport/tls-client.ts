import { isIP, type Socket } from "node:net";
import { connect, type SecureContext } from "node:tls";
import type { Random } from "../../support/random.js";
import { errorMessage } from "../../support/user-error.js";
import { machineMicros } from "../timing/clock.js";
import { reach, type Dialing } from "./dial.js";
import { DialError } from "./failures.js";

/** One choice of TLS settings, as a robot makes it. */
export interface TlsSettings {
  context: SecureContext;
  verify: boolean;
  /** Chance that a connection offers an earlier session. */
  resumption: number;
  sessionCache: number;
}

/** Makes TLS connections to one peer, and keeps its sessions. */
export class TlsClient {
  private readonly sessions: Buffer[] = [];

  /** `name` is what the certificate must be valid for. */
  constructor(
    private readonly name: string,
    private readonly settings: TlsSettings,
    private readonly random: Random,
  ) {}

  async secure(socket: Socket, onHandshake: Dialing["onHandshake"], protocol?: string): Promise<Socket> {
    const { name, sessions } = this;
    const { verify, resumption, sessionCache } = this.settings;
    const began = machineMicros();
    const secured = connect({
      socket,
      host: name,
      servername: isIP(name) ? undefined : name,
      secureContext: this.settings.context,
      rejectUnauthorized: verify,
      ALPNProtocols: protocol ? [protocol] : undefined,
      session: this.random.chance(resumption) ? sessions[this.random.below(sessions.length)] : undefined,
    });
    if (resumption > 0) {
      secured.on("session", (session: Buffer) => sessions.push(session) > sessionCache && sessions.shift());
    }
    await reach(secured, "secureConnect").catch((error) => {
      throw new DialError("tls-failed", (error as { reason?: string }).reason ?? errorMessage(error));
    });
    onHandshake(machineMicros() - began, secured.isSessionReused());
    if (protocol === "h2" && secured.alpnProtocol !== "h2") {
      secured.destroy();
      throw new DialError("tls-failed", "the peer does not offer HTTP/2");
    }
    return secured;
  }
}
