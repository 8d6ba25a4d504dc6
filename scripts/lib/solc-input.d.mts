export function readWithImports(path: string): Record<string, { content: string }>;
