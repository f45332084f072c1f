// How numbers and records are written, and how typed numbers are read.

/** @param {number} number */
export const count = (number) => number.toLocaleString("en-GB");

/** @param {number} number @param {string} thing */
export const counted = (number, thing) => `${count(number)} ${thing}${number === 1 ? "" : "s"}`;

/** Never 0% or 100% unless it is so. @param {number} part @param {number} whole */
export function percent(part, whole) {
  const share = (100 * part) / whole;
  if (part && share < 1) return "<1%";
  return part < whole && share > 99 ? ">99%" : `${Math.round(share)}%`;
}

/** @param {number | null | undefined} number */
export const fixed = (number, places = 3) => number?.toFixed(places) ?? "n/a";

/** @param {number} number */
export const amount = (number) =>
  Math.abs(number) >= 10_000 ? count(Math.round(number)) : String(Number(number.toPrecision(4)));

/** @param {number} points */
export const signed = (points) => (points > 0 ? `+${points}` : String(points));

/** @param {string} time */
export const when = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** @param {Model | FitRequest} source */
export function titleOf(source) {
  const name = source.title ?? ("name" in source ? source.name : null);
  return name ?? `Risk score for ${source.outcome_label ?? source.target}`;
}

/** @param {Dataset} dataset */
export const datasetName = (dataset) => dataset.name ?? "Unnamed table";

/** @param {Profile} profile */
export const columnText = ({ name, label }) =>
  label && label !== name ? `${name} (${label})` : name;

/** A timed score's C-index, or else the AUC. @param {{auc: number, c_index?: number | null}} figures */
export const discrimination = ({ auc, c_index }) =>
  c_index == null ? { name: "AUC", value: auc } : { name: "C-index", value: c_index };

/** What is not plainly a number stays text, for the API to refuse. @param {string} text */
export function numberOf(text) {
  const isNumber = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(text.trim());
  return isNumber ? Number(text) : text.trim();
}

/** A comma between digits parts nothing, as 37,5 may be one number. @param {string} text */
export const numbersOf = (text) =>
  text
    .split(/,?\s+|;/)
    .filter(Boolean)
    .map(numberOf);

/** @param {string} text */
export const wordsOf = (text) =>
  text
    .split(",")
    .map((word) => word.trim())
    .filter(Boolean);
