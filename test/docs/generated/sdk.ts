// Tables from the SDK's types and TSDoc.
import { relative } from "node:path";
import ts from "typescript";
import { code, link, table } from "./markdown.ts";

const ENTRY = "relayer/index.ts";

let loaded: ReturnType<typeof load> | undefined;

function load() {
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const program = ts.createProgram([ENTRY], ts.convertCompilerOptionsFromJson(config.compilerOptions, ".").options);
  const checker = program.getTypeChecker();
  const values = checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(ENTRY)!)!)
    .map((alias) => checker.getAliasedSymbol(alias))
    .filter(({ valueDeclaration }) => valueDeclaration)
    .map((symbol) => ({
      name: symbol.name,
      node: symbol.valueDeclaration!,
      path: relative(".", symbol.valueDeclaration!.getSourceFile().fileName),
      call: checker.getTypeOfSymbol(symbol).getCallSignatures()[0] as ts.Signature | undefined,
      summary: ts.displayPartsToString(symbol.getDocumentationComment(checker)).split("\n\n")[0].replace(/\s+/g, " "),
    }));
  return { checker, values };
}

const sdk = () => (loaded ??= load());

type Value = ReturnType<typeof load>["values"][number];

const isAction = ({ name, call }: Value) => call?.parameters[0]?.name === "client" && name !== "createSend";

const keysOf = (type: ts.Type) =>
  type
    .getProperties()
    .filter((key) => !key.getJsDocTags().some(({ name }) => name === "internal"))
    .map(({ name, flags }) => code(name + (flags & ts.SymbolFlags.Optional ? "?" : "")))
    .join(", ");

export function actions(page: string) {
  const { checker, values } = sdk();
  const rows = values.filter(isAction).map(({ name, path, summary, call }) => {
    const result = checker.getAwaitedType(call!.getReturnType())!;
    const isRecord = result.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);
    const gives = isRecord ? keysOf(result) : code(checker.typeToString(result).replace("`0x${string}`", "Hex"));
    return [link(page, code(name), path), summary, keysOf(checker.getTypeOfSymbol(call!.parameters[1])), gives];
  });
  return table(["action", "does", "takes", "gives"], rows);
}

/** The exported functions that are not actions. */
export function helpers(page: string) {
  const { checker, values } = sdk();
  const parameter = ({ valueDeclaration }: ts.Symbol) => {
    const node = valueDeclaration as ts.ParameterDeclaration;
    const keys = () => keysOf(checker.getTypeAtLocation(node)).replaceAll("`", "");
    if (!ts.isIdentifier(node.name)) return `{ ${keys()} }`;
    return node.name.text + (checker.isOptionalParameter(node) ? "?" : "");
  };
  const rows = values
    .filter((value) => value.call && !isAction(value))
    .map(({ name, path, summary, call }) => [
      link(page, code(`${name}(${call!.parameters.map(parameter).join(", ")})`), path),
      summary,
    ]);
  return table(["function", "does"], rows);
}

export function errorClasses(page: string) {
  const { values } = sdk();
  const classes = values.filter(({ node }) => ts.isClassDeclaration(node));
  const rows = classes.map(({ name, path, summary, node }) => {
    const base = (node as ts.ClassDeclaration).heritageClauses![0].types[0].expression.getText();
    // A base that is not exported is of no use to a caller.
    const isKnown = base === "Error" || classes.some((other) => other.name === base);
    return [link(page, code(name), path), code(isKnown ? base : "BtcRelayError"), summary];
  });
  return table(["class", "extends", "means"], rows.sort());
}
