import type { Socket } from "node:net";
import { DialError } from "./failures.js";

/** Waits for an event of a socket. The error listener stays, so that a later error cannot go unheard. */
export function socketEvent<Kind extends Socket>(socket: Kind, event: string): Promise<Kind> {
  return new Promise((resolve, reject) => {
    socket.once(event, () => resolve(socket));
    socket.on("error", reject);
    socket.once("close", () => reject(new DialError("connection-closed", "the connection closed")));
  });
}
