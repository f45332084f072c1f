// Where a table differs from what a score reads, all at once: a test would name only the first.

import { h, own } from "../../ui/dom.js";

/** @typedef {Model["columns"][number]} Reading */

const folded = (/** @type {string} */ text) => text.trim().toLowerCase();

/** @param {Reading} reading */
function wanted({ type, binary, levels, unit, minimum, maximum }) {
  if (binary) return "0 or 1";
  if (type !== "numeric") return levels?.join(", ") ?? "categories";
  const range = minimum != null && maximum != null && `such as ${minimum} to ${maximum}`;
  return ["numbers", unit && `in ${unit}`, range].filter(Boolean).join(" ");
}

/** @param {Reading} reading @param {Profile | undefined} profile @returns {Child} */
function mismatch(reading, profile) {
  if (!profile)
    return ["There is no column ", own(reading.name), ", with ", own(wanted(reading)), "."];
  if (!reading.levels) return null;
  const { levels, labels, missing_values } = reading;
  const known = new Set(
    [...levels, ...Object.keys(labels), ...missing_values].map(String).map(folded),
  );
  const others = (profile.levels ?? [])
    .map(({ level }) => level)
    .filter((level) => !known.has(folded(level)));
  return (
    others.length > 0 && [
      own(reading.name),
      " has ",
      own(others.join(", ")),
      ", where the score knows ",
      own(wanted(reading)),
      ".",
    ]
  );
}

/** @param {Model} model @param {Dataset} dataset */
export function mismatches(model, dataset) {
  const items = model.columns
    .map((reading) =>
      mismatch(
        reading,
        dataset.columns.find(({ name }) => name === reading.name),
      ),
    )
    .filter(Boolean)
    .map((text) => h("li", {}, text));
  const advice =
    "The table needs the score's column names, spellings and units. Change these in the file, and choose it again:";
  return items.length > 0 && h("div", { class: "warning" }, advice, h("ul", {}, items));
}
