// Shows and saves what the service draws. Cards and plots have no second drawing here.

import { send } from "../api/client.js";
import { button, h } from "./dom.js";
import { attempt } from "./problems.js";

// The page's policy allows this one way from text to markup. The service has escaped users' text.
const trusted = Reflect.get(window, "trustedTypes")?.createPolicy("service-page", {
  createHTML: (/** @type {string} */ page) => page,
});
const scrollable = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.scrollWidth > target.clientWidth) target.setAttribute("tabindex", "0");
    else target.removeAttribute("tabindex");
  }
});

/** The body of one of the service's pages, with its headings a level down. @param {Call} call */
export async function servicePage(call) {
  const page = await (await send(call)).text();
  const main = page.slice(page.indexOf("<main"), page.lastIndexOf("</main>"));
  const template = h("template");
  template.innerHTML = trusted?.createHTML(main) ?? main;
  const source = /** @type {Element} */ (template.content.firstElementChild);
  source.querySelector("script")?.remove();
  for (const heading of source.querySelectorAll("h1, h2, h3")) {
    heading.ariaLevel = String(Number(heading.tagName[1]) + 1);
  }
  const body = h("div", { class: `page ${source.className}` }, [...source.childNodes]);
  body.querySelectorAll(".scroll, .across").forEach((one) => scrollable.observe(one));
  return body;
}

/** @param {string} modelId */
export const cardOf = (modelId) => servicePage({ path: `models/${modelId}/card` });

/** @param {Blob} content @param {string} name */
export function save(content, name) {
  const href = URL.createObjectURL(content);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A link could not carry the key. @param {string} text @param {() => Call} call @param {string} name */
export function saveButton(text, call, name) {
  const saving = button(text, () =>
    attempt(saving.parentElement ?? saving, async () => save(await send(call()), name)),
  );
  return saving;
}
