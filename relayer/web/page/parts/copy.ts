import { h } from "../dom.ts";

const FEEDBACK_MS = 2_000;

export function copyButton(label: string, text: () => string): HTMLButtonElement {
  const button = h("button", { type: "button", "aria-live": "polite" }, label);
  const report = (outcome: string): void => {
    button.textContent = outcome;
    setTimeout(() => (button.textContent = label), FEEDBACK_MS);
  };
  button.addEventListener("click", () => {
    copy(text(), button).then(
      () => report("Copied"),
      () => report("Not allowed to copy"),
    );
  });
  return button;
}

async function copy(text: string, button: HTMLElement): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text);

  // A page served over plain HTTP from another machine has no clipboard API.
  const scratch = document.body.appendChild(h("textarea", { class: "offscreen", readonly: true }, text));
  scratch.select();
  const copied = document.execCommand("copy");
  scratch.remove();
  button.focus();
  if (!copied) throw new Error("the browser refused to copy");
}

export function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
