// Rewrites a Solidity file so that each of its guards can be switched, and reports when it is reached.
import { createRequire } from "node:module";

export const SWITCH = "9d3c51e7a2b84f06c1d97e35b8a04c62f7e1935ad08b6c47e2a5f9138b7dfffe";
export const RECORD = 0xffff;

/** A change that can be switched on, or a statement. A test reaches a change when that would alter a value. */
export interface Site {
  id: number;
  file: string;
  line: number;
  /** The function that it is in. */
  scope: string;
  code: string;
  /** `true` and `false` fix a condition, so each is reached on the other branch. `edge` moves a comparison by one. */
  change: "true" | "false" | "edge" | "first" | "second" | "removed" | "statement";
  isMutant: boolean;
}

interface Node {
  nodeType: string;
  src: string;
  name?: string;
  kind?: string;
  operator?: string;
  memberName?: string;
  [field: string]: unknown;
}

const ORDERINGS = ["<", "<=", ">", ">="];
const LOOPS = ["ForStatement", "WhileStatement", "DoWhileStatement", "YulForLoop"];
const BLOCKS = ["Block", "UncheckedBlock"];

/** `Probe.guard` and `Probe.compare` for assembly, which cannot call a Solidity function. */
const YUL_PROBES = `function probeGuard(probeId, probeValue) -> probeResult {
  probeResult := iszero(iszero(probeValue))
  probeId := add(probeId, probeResult)
  let probeSelected := and(shr(shr(64, calldatasize()), 0x${SWITCH}), 0xffff)
  probeResult := xor(probeResult, eq(probeSelected, probeId))
  if eq(probeSelected, ${RECORD}) {
    let probeSaved := mload(0)
    mstore(0, probeId)
    pop(staticcall(gas(), 0xc0bEc0BEc0BeC0bEC0beC0bEC0bEC0beC0beC0BE, 0, 32, 0, 0))
    mstore(0, probeSaved)
  }
}
function probe_lt(probeId, probeA, probeB) -> probeResult {
  probeResult := lt(probeA, probeB)
  if eq(probeA, probeB) { probeResult := probeGuard(probeId, 0) }
}
function probe_gt(probeId, probeA, probeB) -> probeResult {
  probeResult := probe_lt(probeId, probeB, probeA)
}`;

/** OpenZeppelin's `nonReentrant`, on storage, but one that a site can switch off. */
const SWITCHED_LOCK = `modifier probeLock(uint256 id) {
  bool locks = !Probe.isOn(id);
  bytes32 slot = _reentrancyGuardStorageSlot();
  if (locks && _reentrancyGuardEntered()) revert ReentrancyGuardReentrantCall();
  if (locks) assembly ("memory-safe") { sstore(slot, 2) }
  _;
  if (locks) assembly ("memory-safe") { sstore(slot, 1) }
}`;

function parse(file: string, content: string): Node {
  const solc = createRequire(import.meta.url)("solc") as { compile(input: string): string };
  const settings = { stopAfter: "parsing", outputSelection: { "*": { "": ["ast"] } } };
  const input = JSON.stringify({ language: "Solidity", sources: { [file]: { content } }, settings });
  const output = JSON.parse(solc.compile(input)) as { sources?: Record<string, { ast: Node }>; errors?: unknown };
  const ast = output.sources?.[file]?.ast;
  if (!ast) throw new Error(`${file} does not parse: ${JSON.stringify(output.errors)}`);
  return ast;
}

const startOf = (node: Node): number => Number(node.src.split(":")[0]);
const endOf = (node: Node): number => startOf(node) + Number(node.src.split(":")[1]);
const isNode = (value: unknown): value is Node => typeof value === "object" && value !== null && "nodeType" in value;

function childrenOf(node: Node): [field: string, child: Node][] {
  return Object.entries(node)
    .flatMap(([field, value]) =>
      [value]
        .flat()
        .filter(isNode)
        .map((child): [string, Node] => [field, child]),
    )
    .sort(([, a], [, b]) => startOf(a) - startOf(b));
}

/** The operator of a Solidity expression, or the function that an assembly one calls. */
const operatorOf = (node: Node): string => node.operator ?? (node.functionName as Node | undefined)?.name ?? "";

const isLogical = ({ operator }: Node): boolean => ["&&", "||", "!"].includes(operator ?? "");
const isComparison = (node: Node): boolean => [...ORDERINGS, "==", "!=", "lt", "gt", "eq"].includes(operatorOf(node));

/** `!` and its twin in assembly, round something that is a guard itself, and the `1` of an endless loop are no guards. */
function isGuard(node: Node, isCondition = false): boolean {
  if (isLogical(node) || node.nodeType === "TupleExpression" || node.nodeType === "YulLiteral") return false;
  if (operatorOf(node) === "iszero") return !(node.arguments as Node[]).some(isComparison);
  return isCondition || isComparison(node);
}

/** `Math.min` or `Math.max`. */
function clampOf(node: Node): string | undefined {
  const callee = node.nodeType === "FunctionCall" ? (node.expression as Node) : undefined;
  const isMath = (callee?.expression as Node | undefined)?.name === "Math";
  return isMath && ["min", "max"].includes(callee?.memberName ?? "") ? callee?.memberName : undefined;
}

interface Place {
  scope?: string | undefined;
  isCondition?: boolean;
  endsLoop?: boolean;
}

/** Collects edits in source order while it walks a file, and adds the sites that it makes to `sites`. */
class Instrumenter {
  readonly #file: string;
  readonly #source: Buffer;
  readonly #sites: Site[];
  readonly #marksStatements: boolean;
  readonly #parts: string[] = [];
  #copied = 0;

  constructor(file: string, source: string, sites: Site[], marksStatements: boolean) {
    this.#file = file;
    this.#source = Buffer.from(source);
    this.#sites = sites;
    this.#marksStatements = marksStatements;
  }

  run(): string {
    this.#visit(parse(this.#file, this.#source.toString()), {});
    this.#put(this.#source.length, "");
    return this.#parts.join("");
  }

  /** Copies the source up to `at`, writes `text`, and goes on from `resume`. */
  #put(at: number, text: string, resume = at): void {
    this.#parts.push(this.#source.toString("utf8", this.#copied, at), text);
    this.#copied = resume;
  }

  #text(node: Node): string {
    return this.#source.toString("utf8", startOf(node), endOf(node));
  }

  #site(node: Node, { scope = "" }: Place, change: Site["change"], isMutant = true): number {
    const line = this.#source.toString("utf8", 0, startOf(node)).split("\n").length;
    const id = this.#sites.length + 1;
    this.#sites.push({
      id,
      file: this.#file,
      line,
      scope,
      code: this.#text(node).replace(/\s+/g, " "),
      change,
      isMutant,
    });
    return id;
  }

  #visit(node: Node, place: Place): void {
    if (place.scope === undefined || !isGuard(node, place.isCondition)) return this.#rewrite(node, place);

    // A loop that never ends is no mutant, but its end is a branch.
    const id = this.#site(node, place, "true", !place.endsLoop);
    this.#site(node, place, "false");
    this.#put(startOf(node), `${node.nodeType.startsWith("Yul") ? "probeGuard" : "Probe.guard"}(${id}, `);
    this.#rewrite(node, { scope: place.scope });
    this.#put(endOf(node), ")");
  }

  #rewrite(node: Node, place: Place): void {
    const [nodeType, operator] = [node.nodeType, operatorOf(node)];
    const inCode = place.scope !== undefined;
    if (nodeType === "YulSwitch") throw new Error(`${this.#file}: a switch in assembly cannot be instrumented yet`);

    if (inCode && ORDERINGS.includes(operator)) {
      const [left, right] = [node.leftExpression as Node, node.rightExpression as Node];
      const id = this.#site(node, place, "edge");
      this.#put(startOf(node), `Probe.compare(${id}, ${operator.startsWith("<")}, ${operator.endsWith("=")}, `);
      this.#visit(left, place);
      this.#put(endOf(left), ", ", startOf(right));
      this.#visit(right, place);
      return this.#put(endOf(node), ")");
    }
    if (operator === "lt" || operator === "gt") {
      const operands = node.arguments as [Node, Node];
      this.#put(startOf(node), `probe_${operator}(${this.#site(node, place, "edge")}, `, startOf(operands[0]));
      return operands.forEach((operand) => this.#visit(operand, place));
    }
    if (inCode && clampOf(node)) {
      const operands = node.arguments as [Node, Node];
      const id = this.#site(node, place, "first");
      this.#site(node, place, "second");
      this.#put(startOf(node), `Probe.clamp(${id}, ${clampOf(node) === "min"}, `, startOf(operands[0]));
      return operands.forEach((operand) => this.#visit(operand, place));
    }
    if (nodeType === "ModifierInvocation" && this.#text(node) === "nonReentrant") {
      return this.#put(startOf(node), `probeLock(${this.#site(node, place, "removed")})`, endOf(node));
    }

    const sitesBefore = this.#sites.length;
    this.#visitChildren(node, place);
    if (nodeType === "InlineAssembly" && this.#sites.length > sitesBefore) this.#put(endOf(node) - 1, YUL_PROBES);
    if (nodeType === "ContractDefinition" && /\bnonReentrant\b/.test(this.#text(node))) {
      this.#put(endOf(node) - 1, SWITCHED_LOCK);
    }
  }

  #visitChildren(node: Node, place: Place): void {
    const { nodeType } = node;
    const opensScope = nodeType === "FunctionDefinition" || nodeType === "ModifierDefinition";
    const scope = opensScope ? node.name || node.kind : place.scope;
    const isSolidity = !nodeType.startsWith("Yul");

    for (const [field, child] of childrenOf(node)) {
      const isBody = ["trueBody", "falseBody"].includes(field) || (field === "body" && LOOPS.includes(nodeType));
      if (isSolidity && (isBody || field === "statements") && !BLOCKS.includes(child.nodeType)) {
        this.#visitStatement(child, { scope }, isBody);
      } else if (field === "condition") {
        this.#visit(child, { scope, isCondition: true, endsLoop: LOOPS.includes(nodeType) });
      } else if (isLogical(node) || nodeType === "TupleExpression") {
        this.#visit(child, { ...place, isCondition: isLogical(node) || place.isCondition });
      } else this.#visit(child, { scope });
    }
  }

  /** @param needsBraces Whether it is the whole body of a branch or a loop. */
  #visitStatement(node: Node, place: Place, needsBraces: boolean): void {
    const isCall = node.nodeType === "ExpressionStatement" && (node.expression as Node).nodeType === "FunctionCall";
    const mark = this.#marksStatements ? `Probe.isOn(${this.#site(node, place, "statement", false)}); ` : "";
    const skip = isCall ? `if (!Probe.isOn(${this.#site(node, place, "removed")})) ` : "";
    this.#put(startOf(node), `${needsBraces ? "{ " : ""}${mark}${skip}`);
    this.#visit(node, place);
    // The compiler leaves a statement's semicolon out of its range.
    const end = Math.max(endOf(node) + (this.#source[endOf(node)] === 0x3b ? 1 : 0), this.#copied);
    if (needsBraces) this.#put(end, " }");
  }
}

/** The source with its guards switched, which must then import `Probe`. Its sites are added to `sites`. */
export function instrument(file: string, source: string, sites: Site[], marksStatements: boolean): string {
  return new Instrumenter(file, source, sites, marksStatements).run();
}
