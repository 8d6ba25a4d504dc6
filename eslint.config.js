import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";

/** The folders that each folder of relayer/ may not import: cli → service → evm, sources → bitcoin. */
const forbiddenImports = {
  common: ["bitcoin", "sources", "evm", "service", "web", "testing", "doctor", "cli"],
  bitcoin: ["sources", "evm", "service", "web", "testing", "doctor", "cli"],
  sources: ["evm", "service", "web", "testing", "doctor", "cli"],
  evm: ["service", "web", "testing", "doctor", "cli"],
  web: ["service", "testing", "doctor", "cli"],
  service: ["testing", "doctor", "cli"],
  testing: ["service", "web", "doctor", "cli"],
  doctor: ["service", "web", "testing", "cli"],
};

const NODE_IO = { regex: "^node:(?!crypto$|buffer$)", message: "bitcoin/ does no I/O." };

const layers = Object.entries(forbiddenImports).map(([folder, forbidden]) => {
  const upwards = { regex: `^(\\.\\./)+((${forbidden.join("|")})/|index\\.ts$)`, message: "Imports point one way." };
  return {
    files: [`relayer/${folder}/**/*.ts`],
    rules: { "no-restricted-imports": ["error", { patterns: folder === "bitcoin" ? [upwards, NODE_IO] : [upwards] }] },
  };
});

export default defineConfig(
  { ignores: ["artifacts", "cache", "coverage", "dist", "relayer/evm/generated", "**/node_modules"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["relayer/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { "@typescript-eslint/explicit-module-boundary-types": "error" },
  },
  // chai's assertions are property reads.
  { files: ["test/**"], rules: { "@typescript-eslint/no-unused-expressions": "off" } },
  { files: ["**/*.cjs"], rules: { "@typescript-eslint/no-require-imports": "off" } },
  layers,
);
