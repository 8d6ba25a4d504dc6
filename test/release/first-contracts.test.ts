import { expect } from "chai";
import { KINDS } from "../support/evm.ts";
import { deployFirstRelay, deployFirstRequests } from "../support/first-release.ts";
import { takeTour, TOUR } from "./support/tour.ts";

describe("the first release's contracts", () => {
  for (const kind of KINDS) {
    it(`are synced, proved against, paid through and asked for headers by today's commands (${kind})`, async () => {
      const replies = await takeTour(async ({ client }, source) => {
        const { address } = await deployFirstRelay(client, { source, kind, height: TOUR.checkpoint });
        return { relay: address, requests: (await deployFirstRequests(client, address, TOUR.refundDelay)).address };
      });
      expect(replies.status[0]).to.include({ kind, relation: "level" });
    });
  }
});
