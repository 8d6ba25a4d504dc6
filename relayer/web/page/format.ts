import { counted, grouped } from "../../common/format.ts";

/** Block hashes all begin with zeros, so it is the end that tells them apart. */
export const hashEnd = (hash: string): string => `…${hash.slice(-8)}`;

export const shorten = (hex: string): string => `${hex.slice(0, 8)}…${hex.slice(-6)}`;

export const date = (time: number): string =>
  `${new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;

export function bitcoins(satoshis: number): string {
  const digits = BigInt(Math.abs(satoshis)).toString().padStart(9, "0");
  return `${satoshis < 0 ? "-" : ""}${grouped(Number(digits.slice(0, -8)))}.${digits.slice(-8)} BTC`;
}

export function duration(seconds: number): string {
  if (seconds < 60) return "under a minute";
  if (seconds < 7_200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172_800) return counted(Math.floor(seconds / 3_600), "hour");
  const days = Math.floor(seconds / 86_400);
  return days < 731 ? counted(days, "day") : counted(Math.floor(days / 365.25), "year");
}

/** An error's message, which is written to follow "error: ", as a sentence. */
export function sentence(message: string): string {
  return message.replace(/^[a-z]+(?= )/, (word) => word.charAt(0).toUpperCase() + word.slice(1)).replace(/\.?$/, ".");
}
