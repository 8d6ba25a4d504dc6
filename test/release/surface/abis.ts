import * as sdk from "../../../relayer/index.ts";

function parameter({ type, components, indexed, name }) {
  const shape = components ? `(${list(components)})${type.slice("tuple".length)}` : type;
  return [shape, indexed && "indexed", name].filter(Boolean).join(" ");
}

const list = (parameters = []) => parameters.map(parameter).join(", ");

function signature({ type, name, inputs, outputs, stateMutability, anonymous }) {
  return [
    `${name ? `${type} ${name}` : type}(${list(inputs)})`,
    stateMutability !== "nonpayable" && stateMutability,
    anonymous && "anonymous",
    outputs?.length > 0 && `returns (${list(outputs)})`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** Every ABI that the SDK exports. The parameters' names count: viem gives events and structs under them. */
export function abis() {
  const exported = Object.entries(sdk).filter(([name]) => name.endsWith("Abi"));
  return Object.fromEntries(exported.map(([name, abi]) => [name, abi.map(signature).sort()]));
}
