/** The four measures on which relays are compared. */
export const MEASURES = {
  oneHeader: "1 header",
  sixHeaders: "6 headers",
  perHeaderIn144: "per header, in 144",
  verify: "verify",
} as const;

export type Measure = keyof typeof MEASURES;
export type Row = { name: string } & Record<Measure, number>;

const row = (name: string, oneHeader: number, sixHeaders: number, perHeaderIn144: number, verify: number): Row => ({
  name,
  oneHeader,
  sixHeaders,
  perHeaderIn144,
  verify,
});

/** Measured once, at these commits, on the same mainnet blocks and the same EVM node. This benchmark does not run them. */
export const PEERS: Row[] = [
  row("Bitcoin Prism (158ff5e6)", 44_007, 85_045, 8_466, 29_436),
  row("atomiq (930f02cd)", 58_839, 194_407, 27_341, 14_144),
  row("BtcMirror (437fc434)", 66_880, 203_024, 27_517, 43_192),
  row("Summa relays (30704ab2)", 140_916, 333_187, 37_531, 54_951),
  row("Interlay (298d08e6)", 104_757, 442_174, 111_659, 46_573),
  row("SPV Gateway (e06f6337)", 179_460, 720_002, 106_825, 37_051),
];

/** What each relay may cost at most, on the mainnet blocks. */
export const BUDGETS = {
  lite: row("budget, BtcRelayLite", 40_000, 80_500, 5_550, 15_000),
  full: row("budget, BtcRelay", 97_000, 388_000, 59_000, 15_300),
  classicVerify: 22_300,
  oldProofWorst: 34_000,
  paymentInTen: 51_000,
};

/** The same at Glamsterdam's prices. */
export const GLAMSTERDAM_BUDGETS = {
  lite: row("budget, BtcRelayLite", 50_000, 131_000, 10_300, 15_400),
  full: row("budget, BtcRelay", 322_000, 1_710_000, 280_000, 15_700),
};
