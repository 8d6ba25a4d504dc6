import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

/** An entry point holds nothing but `export { … } from`, so its types can be listed without a compiler. */
function namesIn(path: string) {
  const code = readFileSync(path, "utf8").replace(/\/\/.*/g, "");
  const statement = /export (?:type )?\{([^}]*)\} from "[^"]+";/g;
  const rest = code.replace(statement, "").trim();
  if (rest) throw new Error(`${path} must only export by name, but has: ${rest}`);
  return [...code.matchAll(statement)].flatMap(([, names]) => names.match(/\w+(?=\s*(,|$))/g));
}

const manifest = JSON.parse(readFileSync("package.json", "utf8"));

/** The source of each entry point, under the name by which users import it. */
export function entryPoints(): Record<string, string> {
  const built = Object.entries(manifest.exports).filter(([, target]) => target.default);
  return Object.fromEntries(
    built.map(([entry, target]) => [
      manifest.name + entry.slice(1),
      target.default.replace(/^\.\/dist\/(.*)\.js$/, "relayer/$1.ts"),
    ]),
  );
}

async function exportsOf(path: string) {
  const values = Object.keys(await import(pathToFileURL(path).href));
  const types = namesIn(path).filter((name) => !values.includes(name));
  return [...values, ...types.sort().map((name) => `type ${name}`)];
}

export async function exports() {
  const sections = { bin: Object.keys(manifest.bin), "entry points": Object.keys(manifest.exports) };
  for (const [name, path] of Object.entries(entryPoints())) sections[name] = await exportsOf(path);
  return sections;
}
