import { UsageError } from "../common/errors.ts";

/** BIP 380. A character's place in it is a group of 32, and a place in that group. */
const INPUT_CHARACTERS =
  "0123456789()[],'/*abcdefgh@:$%{}" + "IJKLMNOPQRSTUVWXYZ&+-.;<=>?!^_|~" + 'ijklmnopqrstuvwxyzABCDEFGH`#"\\ ';
const CHECKSUM_CHARACTERS = "qpzry9x8gf2tvdw0s3jn54khce6mua7l";
const CHECKSUM_SIZE = 8;
const GENERATORS = [0xf5dee51989n, 0xa9fdca3312n, 0x1bab10e32dn, 0x3706b1677an, 0x644d626ffdn];

function step(checksum: bigint, symbol: number): bigint {
  const shifted = ((checksum & 0x7ffffffffn) << 5n) ^ BigInt(symbol);
  return GENERATORS.reduce((sum, term, i) => ((checksum >> BigInt(35 + i)) & 1n ? sum ^ term : sum), shifted);
}

/** Each character's place in its group, and after every three their groups as one symbol. */
function symbolsOf(descriptor: string): number[] {
  const places = [...descriptor].map((character) => INPUT_CHARACTERS.indexOf(character));
  if (places.includes(-1)) throw new UsageError("a descriptor may hold only printable ASCII");

  return Array.from({ length: Math.ceil(places.length / 3) }, (_, i) => places.slice(3 * i, 3 * i + 3)).flatMap(
    (three) => [...three.map((place) => place & 31), three.reduce((groups, place) => groups * 3 + (place >> 5), 0)],
  );
}

/** An output descriptor with the `#checksum` that wallets ask for. */
export function withChecksum(descriptor: string): string {
  const checksum = [...symbolsOf(descriptor), ...Array<number>(CHECKSUM_SIZE).fill(0)].reduce(step, 1n) ^ 1n;
  const digit = (i: number): number => Number((checksum >> BigInt(5 * (CHECKSUM_SIZE - 1 - i))) & 31n);
  return `${descriptor}#${Array.from({ length: CHECKSUM_SIZE }, (_, i) => CHECKSUM_CHARACTERS[digit(i)]).join("")}`;
}
