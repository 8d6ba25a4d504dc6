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

async function exportsOf(built: string) {
  const path = built.replace(/^\.\/dist\/(.*)\.js$/, "relayer/$1.ts");
  const values = Object.keys(await import(pathToFileURL(path).href));
  const types = namesIn(path).filter((name) => !values.includes(name));
  return [...values, ...types.sort().map((name) => `type ${name}`)];
}

export async function exports() {
  const manifest = JSON.parse(readFileSync("package.json", "utf8"));
  const sections = { bin: Object.keys(manifest.bin), "entry points": Object.keys(manifest.exports) };
  for (const [entry, target] of Object.entries(manifest.exports)) {
    if (target.default) sections[manifest.name + entry.slice(1)] = await exportsOf(target.default);
  }
  return sections;
}
