// What each edit of a score changed, and what that did to its figures.

import { termText } from "../../ui/conditions.js";
import { figures, h, own, panel, soft } from "../../ui/dom.js";
import { address } from "../../ui/shell.js";
import { count, discrimination, fixed } from "../../ui/words.js";

/** @param {Model[]} lineage */
export function changedFigures([{ train }, earlier]) {
  if (!train) return null;
  /** @param {number | null} now @param {number | null | undefined} before @param {string} better @param {number} places */
  function change(now, before, better, places) {
    if (now === null || before == null) return `${better} is better.`;
    const step = fixed(Math.abs(now - before), places);
    return `${Number(step) ? `${now > before ? "Up" : "Down"} ${step}` : "No change"}. ${better} is better.`;
  }
  const [{ name, value }, before] = [discrimination(train), earlier?.train ?? undefined];
  return [
    figures([
      [
        `Training ${name}`,
        fixed(value),
        change(value, before && discrimination(before).value, "Higher", 3),
      ],
      [
        "Training Brier score",
        fixed(train.brier, 4),
        change(train.brier, before?.brier, "Lower", 4),
      ],
      [
        "Training loss",
        count(Number(fixed(train.loss, 1))),
        change(train.loss, before?.loss, "Lower", 1),
      ],
    ]),
    h(
      "p",
      { class: "soft small" },
      "Edits that chase these figures fit chance. Test the final version on other patients.",
    ),
  ];
}

/** @param {Model[]} lineage */
export function versions(lineage) {
  if (lineage.length < 2) return null;
  const items = lineage.map((model, place) => {
    const figure = model.train && discrimination(model.train);
    const link = h(
      "a",
      { href: address(`models/${model.id}/edit`) },
      `Go back to version ${lineage.length - place}`,
    );
    return h(
      "li",
      {},
      h(
        "div",
        {},
        changes(model, lineage[place + 1]),
        figure && soft(`${figure.name} ${fixed(figure.value)}`),
      ),
      place ? link : h("strong", {}, "This version"),
    );
  });
  return panel("Versions", h("ul", { class: "records" }, items));
}

/** @param {Model} model @param {Model | undefined} source */
function changes(model, source) {
  if (!source) return model.origin.kind === "fit" ? "As it was found" : "The earliest that is kept";
  const [now, before] = [model, source].map(({ terms }) => terms.map(termText));
  const lines = [
    ...before
      .filter((text) => !now.includes(text))
      .map((text) => h("div", {}, "Before: ", own(text))),
    ...now.filter((text) => !before.includes(text)).map((text) => h("div", {}, "Now: ", own(text))),
  ];
  if (lines.length) return lines;
  return model.origin.kind === "copied" ? "New words" : "Risks set again";
}
