// The members of every exported type, and what every exported function takes and gives.
import ts from "typescript";
import { entryPoints } from "./exports.ts";

const FORMAT = ts.TypeFormatFlags.NoTruncation;

const isOurs = (symbol?: ts.Symbol) =>
  symbol?.declarations?.some((node) => !node.getSourceFile().fileName.includes("node_modules")) ?? false;

function isPublic(symbol: ts.Symbol) {
  const hidden = ts.ModifierFlags.Private | ts.ModifierFlags.Protected;
  const isHidden = symbol.declarations?.some((node) => ts.getCombinedModifierFlags(node) & hidden);
  return !isHidden && !symbol.name.startsWith("#") && !symbol.getJsDocTags().some(({ name }) => name === "internal");
}

/** One line for each leaf and for each case of a union, so that whatever is added adds lines and changes none. */
function createDescriber(checker: ts.TypeChecker, exported: Set<ts.Symbol>) {
  function describe(path: string, type: ts.Type, parents: ts.Type[]): string[] {
    const within = (suffix: string, inner: ts.Type) => describe(path + suffix, inner, [...parents, type]);
    const leaf = [`${path}: ${checker.typeToString(type, undefined, FORMAT)}`];
    const named = type.aliasSymbol ?? type.symbol;
    if (parents.includes(type) || (parents.length > 0 && exported.has(named))) return leaf;
    if (type.flags & ts.TypeFlags.Boolean || (type.aliasSymbol && !isOurs(type.aliasSymbol))) return leaf;
    if (type.isUnion()) return type.types.flatMap((one) => within("", one));

    const items = type.flags & ts.TypeFlags.Object ? checker.getTypeArguments(type as ts.TypeReference) : [];
    if (checker.isArrayType(type)) return within("[]", items[0]);
    if (checker.isTupleType(type)) return items.flatMap((item, i) => within(`[${i}]`, item));
    if (type.symbol?.name === "Promise") return within(" awaited", items[0]);
    const isObject = (one: ts.Type) =>
      one.flags & ts.TypeFlags.Object && (isOurs(one.symbol) || one.symbol?.name === "__type");
    if (!(type.isIntersection() ? type.types : [type]).every(isObject)) return leaf;

    const calls = [...type.getCallSignatures(), ...type.getConstructSignatures()].flatMap((call) => [
      ...call.parameters.flatMap((parameter, i) => {
        const isOptional = checker.isOptionalParameter(parameter.valueDeclaration as ts.ParameterDeclaration);
        return within(`(${i + 1}${isOptional ? "?" : ""})`, checker.getTypeOfSymbol(parameter));
      }),
      ...within("()", call.getReturnType()),
    ]);
    const members = type.getProperties().filter((member) => isOurs(member) && isPublic(member));
    const lines = members.flatMap((member) =>
      within(`.${member.name}${member.flags & ts.SymbolFlags.Optional ? "?" : ""}`, checker.getTypeOfSymbol(member)),
    );
    return calls.length + lines.length > 0 ? [...calls, ...lines] : leaf;
  }
  return (name: string, type: ts.Type) => describe(name, type, []).filter((line) => !/\?\)?: undefined$/.test(line));
}

export function types() {
  const paths = Object.values(entryPoints());
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const program = ts.createProgram(paths, ts.parseJsonConfigFileContent(config, ts.sys, ".").options);
  const checker = program.getTypeChecker();
  const exported = new Set(
    paths
      .flatMap((path) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path))))
      .map((alias) => checker.getAliasedSymbol(alias)),
  );

  const describe = createDescriber(checker, exported);
  const lines = [...exported]
    .filter(({ name }) => !name.endsWith("Abi"))
    .flatMap((symbol) => [
      ...(symbol.flags & ts.SymbolFlags.Type ? describe(symbol.name, checker.getDeclaredTypeOfSymbol(symbol)) : []),
      ...(symbol.flags & ts.SymbolFlags.Value ? describe(symbol.name, checker.getTypeOfSymbol(symbol)) : []),
    ]);
  return { "every entry point": [...new Set(lines)].sort() };
}
