// What the browser's entry points add to a page that has viem.
import { DAPP, sizeBesideViem } from "./bundling.ts";

const BUNDLES = {
  "a dapp that proves and delivers": DAPP,
  "the same, with deriveDeposit": `${DAPP} export { deriveDeposit } from "./relayer/browser.ts";`,
  "all of btc-relay/browser, bytecode too": 'export * from "./relayer/browser.ts";',
  "all of btc-relay/offline": 'export * from "./relayer/offline.ts";',
};

for (const [name, contents] of Object.entries(BUNDLES)) {
  console.log(`${name.padEnd(40)} ${((await sizeBesideViem(contents)) / 1000).toFixed(1)} kB gzipped`);
}
