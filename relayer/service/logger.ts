import { type Level, type Logger, pino } from "pino";
import { printable } from "../common/text.ts";

export interface LoggerOptions {
  stream: { write(text: string): unknown };
  /** One JSON object a line, or lines for a person to read. */
  format: "json" | "text";
  color?: boolean | undefined;
  level?: Level | undefined;
  /** Hides secrets. Every string of every line goes through it, whoever logged it. */
  scrub: (text: string) => string;
}

interface Line {
  level: string;
  time: string;
  msg?: string;
  hint?: string;
  [field: string]: unknown;
}

const COLORS: Record<string, number> = { debug: 90, info: 32, warn: 33, error: 31 };
const MAX_TEXT = 2_000;

export function createLogger({ stream, format, color = false, level = "info", scrub }: LoggerOptions): Logger {
  const clean = (_key: string, value: unknown): unknown =>
    typeof value === "string" ? printable(scrub(value), MAX_TEXT) : value;
  const write = (json: string): void => {
    const line = JSON.parse(json, clean) as Line;
    stream.write(`${format === "json" ? JSON.stringify(line) : toText(line, color)}\n`);
  };
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters }, { write });
}

function toText({ level, time, msg = "", hint, ...fields }: Line, color: boolean): string {
  const paint = (code: number, text: string): string => (color ? `\u001b[${code}m${text}\u001b[0m` : text);
  const pairs = Object.entries(fields).map(([key, value]) => {
    const shown = typeof value === "string" && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value);
    return ` ${paint(90, `${key}=`)}${shown}`;
  });
  const head = `${paint(90, `${time.slice(0, 19)}Z`)} ${paint(COLORS[level] ?? 31, level.padEnd(5))}`;
  return `${head} ${msg}${pairs.join("")}${hint === undefined ? "" : `\n  ${hint}`}`;
}
