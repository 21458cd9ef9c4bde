import type { Server } from "node:net";
import type { Plan } from "../../plan/plan.js";
import { serveParent, tellParent } from "../../support/helper-process.js";
import type { CountReport } from "./counts.js";
import { OriginServer } from "./origin-server.js";
import { Origin } from "./origin.js";
import { Tickets, type FromOriginProcess, type ToOriginProcess } from "./process-messages.js";

const tell: (message: FromOriginProcess) => void = tellParent;

// The parent binds the addresses and hands each over, so that several processes can share one port.
serveParent(async ({ plan, id }: { plan: Plan; id: string }) => {
  const tickets = new Tickets<CountReport>();
  const origin = new Origin(plan, id, (query) =>
    tickets.ask((ticket) => tell({ type: "gather", ticket, query })),
  );
  const server = new OriginServer(plan, origin, () => tell({ type: "limit", code: "descriptors" }));
  process.on("message", (message: ToOriginProcess, bound) => {
    const { ticket } = message;
    if (message.type === "gathered") return tickets.answer(ticket, message.report);
    if (message.type === "count")
      return tell({ type: "answer", ticket, report: origin.report(message.query) });
    const options = message.tls && { ...message.tls, ticketKeys: Buffer.from(message.tls.tickets, "hex") };
    void server.listen(bound as Server, options).then(() => tell({ type: "answer", ticket }));
  });
  return true;
});
