import { type Child, fill, h } from "../dom.ts";

export interface Field {
  element: HTMLElement;
  input: HTMLInputElement;
}

interface FieldOptions {
  name: string;
  label: string;
  value: string;
  placeholder: string;
  numeric?: boolean;
  autofocus?: boolean;
}

/** Thrown by a form's handler to point at the field that is wrong. */
export class FieldError extends Error {
  readonly field: Field;

  constructor(field: Field, message: string) {
    super(message);
    this.field = field;
  }
}

export function field({ name, label, value, placeholder, numeric, autofocus }: FieldOptions): Field {
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  const input = h("input", { name, value, placeholder, autofocus, inputmode: numeric && "numeric", ...plain });
  return { input, element: h("label", { class: numeric ? "field short" : "field" }, h("span", {}, label), input) };
}

export function form(fields: Field[], action: string, submit: () => void): HTMLFormElement {
  const id = `${fields[0]?.input.name}-error`;
  const message = h("p", { class: "field-error", role: "alert", id });
  const controls: Child = [fields.map(({ element }) => element), h("button", { class: "primary" }, action)];
  const element = h("form", {}, h("div", { class: "controls" }, controls), message);

  element.addEventListener("submit", (event) => {
    event.preventDefault();
    fill(message);
    for (const { input } of fields) input.removeAttribute("aria-invalid");
    try {
      submit();
    } catch (error) {
      if (!(error instanceof FieldError)) throw error;
      fill(message, error.message);
      error.field.input.setAttribute("aria-invalid", "true");
      error.field.input.setAttribute("aria-describedby", id);
      error.field.input.focus();
    }
  });
  return element;
}
