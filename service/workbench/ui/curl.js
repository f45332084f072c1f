// "Copy as curl": the requests behind a step.

import { curlOf } from "../api/curl.js";
import { button, fill, h, soft } from "./dom.js";

/** @param {() => Call[]} calls */
export function copyAsCurl(calls) {
  const shown = h("div", { role: "status" });
  async function copy() {
    const command = calls().map(curlOf).join("\n");
    const text = h("pre", { tabIndex: 0 }, command);
    // Browsers offer the clipboard only over HTTPS and on this machine, and may refuse it.
    const isCopied = await navigator.clipboard?.writeText(command).then(
      () => true,
      () => false,
    );
    fill(shown, soft(isCopied ? "Copied." : "Copy this:"), text);
    if (!isCopied) getSelection()?.selectAllChildren(text);
  }
  return h("div", { class: "curl" }, button("Copy as curl", copy, "link"), shown);
}
