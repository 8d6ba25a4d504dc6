import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { PAGES, read } from "./pages.ts";

const prose = (page: string) => read(page).replace(/```.*?```/gs, "");

/** As GitHub makes them. */
const anchorsOf = (page: string) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const linksOf = (page: string) =>
  [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    path: path ? join(dirname(page), path) : page,
    anchor,
  }));

describe("the Markdown files", () => {
  it("link only to files and headings that exist", () => {
    const broken = PAGES.flatMap((page) =>
      linksOf(page)
        .filter(({ path, anchor }) => !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor)))
        .map(({ path, anchor = "" }) => `${page}: ${path}#${anchor}`),
    );
    expect(broken).to.deep.equal([]);
  });

  for (const index of ["README.md", "docs/README.md"]) {
    it(`are all reached from ${index}`, () => {
      const reached = [index, ...linksOf(index).map(({ path }) => path)];
      expect(PAGES.filter((page) => page.startsWith("docs/") && !reached.includes(page))).to.deep.equal([]);
    });
  }

  it("are named by their present paths in the code", () => {
    const named = ["bench", "contracts", "relayer", "scripts"].flatMap((folder) =>
      readdirSync(folder, { recursive: true, encoding: "utf8" })
        .filter((name) => /\.(ts|mjs|sol)$/.test(name))
        .flatMap((name) => read(join(folder, name)).match(/\bdocs\/[\w/-]+\.md/g) ?? []),
    );
    expect(named).to.include("docs/trust/gas.md");
    expect(named.filter((path) => !existsSync(path))).to.deep.equal([]);
  });

  it("name only files that exist on the architecture page", () => {
    const names = prose("docs/architecture.md").match(/(?<=`)[\w/-]+(\.ts|\.sol|\/)(?=`)/g)!;
    const exists = (name: string) =>
      [".", "relayer", "relayer/service", "contracts"].some((folder) => existsSync(join(folder, name)));
    expect(names.filter((name) => !exists(name))).to.deep.equal([]);
  });
});
