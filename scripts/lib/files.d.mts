export const ROOT: string;

export function hashFiles(paths: string[]): string;
