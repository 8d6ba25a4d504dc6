// The only way in which the page makes elements. A string always becomes a text node, never markup.

export type Child = Node | string | false | null | undefined | readonly Child[];
type Attributes = Record<string, string | number | boolean | undefined>;

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return furnish(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replaces what `parent` holds. */
export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...flatten(children));
}

/**
 * Gives a function that redraws `parent` only when its data has changed, so that a page which updates itself does not
 * take away a selection, an open disclosure or the keyboard's place.
 */
export function slot<Data>(parent: Element, draw: (data: Data) => Child): (data: Data) => void {
  let shown: string | undefined;
  return (data) => {
    const key = JSON.stringify([data]);
    if (key === shown) return;
    shown = key;

    const controls = (): HTMLElement[] => [...parent.querySelectorAll<HTMLElement>("a, button, summary, [tabindex]")];
    const identify = (element: Element): string | null => element.getAttribute("href") ?? element.tagName;
    const focused = controls().find((control) => control === document.activeElement);
    const place = focused ? controls().indexOf(focused) : -1;
    const wasOpen = parent.querySelector("details")?.open ?? false;

    fill(parent, draw(data));

    parent.querySelector("details")?.toggleAttribute("open", wasOpen);
    if (!focused) return;
    const candidates = [controls()[place], ...controls()];
    candidates.find((control) => control && identify(control) === identify(focused))?.focus({ preventScroll: true });
  };
}

function furnish<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...flatten(children));
  return element;
}

function flatten(children: readonly Child[]): (Node | string)[] {
  return children.flatMap((child) => {
    if (typeof child === "string" || child instanceof Node) return [child];
    return child ? flatten(child) : [];
  });
}
