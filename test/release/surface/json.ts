import { takeTour } from "../support/tour.ts";

function keysOf(value, path = ""): string[] {
  if (Array.isArray(value)) return [`${path}: array`, ...value.flatMap((item) => keysOf(item, `${path}[]`))];
  if (value === null || typeof value !== "object") return [`${path}: ${value === null ? "null" : typeof value}`];
  return Object.entries(value).flatMap(([key, member]) => keysOf(member, path ? `${path}.${key}` : key));
}

/** The keys of what commands print under --json and routes answer, with the types of their values. */
export async function json() {
  const replies = Object.entries(await takeTour());
  return Object.fromEntries(
    replies.map(([heading, all]) => [heading, [...new Set(all.flatMap((one) => keysOf(one)))].sort()]),
  );
}
