import type { Server } from "node:net";
import type { Plan } from "../../plan/plan.js";
import { serveParent, tellParent } from "../../support/child.js";
import { OriginServer } from "./origin-server.js";
import type { ListenerTls } from "./origin-tls.js";

// The parent binds the addresses and hands each over, so that several processes can share one port.
serveParent(async (plan: Plan) => {
  const origin = new OriginServer(plan, () => tellParent({ type: "limit", code: "descriptors" }));
  process.on("message", ({ tls }: { tls: ListenerTls | null }, bound) => {
    const options = tls && { ...tls, ticketKeys: Buffer.from(tls.tickets, "hex") };
    void origin.listen(bound as Server, options).then(() => tellParent({ type: "listening" }));
  });
  return true;
});
