import type { AddressInfo, Server } from "node:net";
import { formatAddress, type Address } from "./address.js";
import { descriptorShortage } from "./descriptors.js";
import { errorCode, errorMessage, UserError } from "./user-error.js";

/** The system lowers this to its own limit. */
export const BACKLOG = 65_535;

const CAUSES: Record<string, string> = {
  EADDRINUSE: "another program is using that port",
  EACCES: "ports below 1024 need privileges",
  EADDRNOTAVAIL: "that is not an address of this machine",
  EMFILE: "the process is out of file descriptors",
  ENOTFOUND: "that name is not known",
  EAI_AGAIN: "no name server answered for that name",
};

/** Binds `server` and gives the address it got. `who` and `flag` word the error: "the origin", "--origin". */
export function listen(server: Server, address: Address, who: string, flag: string): Promise<Address> {
  return new Promise((resolve, reject) => {
    const fail = (error: Error): void => {
      const cause = CAUSES[errorCode(error) ?? ""] ?? errorMessage(error);
      const message = `${who} cannot listen on ${formatAddress(address)}: ${cause}`;
      reject(
        new UserError(
          message,
          descriptorShortage(error)?.help ?? `choose another address with ${flag} HOST:PORT`,
        ),
      );
    };
    server.once("error", fail);
    server.listen({ ...address, backlog: BACKLOG }, () => {
      server.off("error", fail);
      resolve({ host: address.host, port: (server.address() as AddressInfo).port });
    });
  });
}
