// Views live in the fragment, so that each has a link and the page also works under a proxy's path.

export interface Route {
  view: string;
  id: string;
  query: URLSearchParams;
}

export function parseRoute(fragment: string): Route {
  const [, view, id = "", query] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/.exec(fragment) ?? [];
  return { view: view || "status", id, query: new URLSearchParams(query) };
}

export function withQuery(path: string, values: Record<string, string | number | null | undefined>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(values)) if (value != null) query.set(name, String(value));
  return query.toString() ? `${path}?${query.toString()}` : path;
}

export const headerLink = (id: string | number): string => `#/header/${id}`;

export const txLink = (txid: string, query: { height?: number | undefined; target?: string } = {}): string =>
  withQuery(`#/tx/${txid}`, { height: query.height, target: query.target });

/** Goes to `link`, or loads it afresh if it is the one shown. */
export function navigate(link: string): void {
  if (location.hash === link) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = link;
}
