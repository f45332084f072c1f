// Which of a table's columns stands for each of a score's, and the conversions that this makes.

import { codesOf, numberOf } from "../../ui/words.js";

/** @typedef {Model["columns"][number]} Reading */
/**
 * A meaning is `level:` and one of the score's levels, MISSING, AS_IT_IS, or empty while unsaid.
 * `meanings` is null where the table spells every level as the score does.
 * @typedef {{name: string, column: string, meanings: [level: string, meaning: string][] | null,
 *   scale: string, amount: string, codes: string}} Match
 */

export const [MISSING, AS_IT_IS] = ["missing", "as it is"];

/** Each with its words, and its factor and offset. @type {Map<string, [string, (amount: number) => number[]]>} */
export const SCALES = new Map([
  ["divide", ["Divide by", (amount) => [1 / amount, 0]]],
  ["multiply", ["Multiply by", (amount) => [amount, 0]]],
  ["fahrenheit", ["From °F to °C", () => [5 / 9, -160 / 9]]],
  ["celsius", ["From °C to °F", () => [1.8, 32]]],
]);
const SYNONYMS = [
  ["0", "n", "no", "false"],
  ["1", "y", "yes", "true"],
  ["f", "female"],
  ["m", "male"],
];

const folded = (/** @type {string} */ text) => text.trim().toLowerCase();

/** Alike for `Age` and `AGE_YRS`. @param {string} name */
const nameKey = (name) => folded(name).replace(/[\W_](yrs|years)\W?$|[^\p{L}\p{N}]/gu, "");

/** @param {string} name */
const withoutBrackets = (name) => name.replace(/\(.*\)|\[.*\]/g, "");

/** Only one of them may lose its brackets, as `BP (systolic)` is not `BP (diastolic)`. @param {string} one @param {string} other */
const isAlike = (one, other) =>
  [one, withoutBrackets(one)].map(nameKey).includes(nameKey(other)) ||
  nameKey(one) === nameKey(withoutBrackets(other));

/** @template T @param {T[]} items */
const onlyOf = (items) => (items.length === 1 ? items[0] : undefined);

/** @param {Reading} reading @param {Dataset} dataset @returns {Match} */
export function likelyMatch({ name, label }, { columns }) {
  const names = [name, label ?? ""].filter(nameKey);
  const found =
    columns.find((one) => one.name === name) ??
    onlyOf(
      columns.filter((one) => nameKey(one.name) && names.some((own) => isAlike(own, one.name))),
    );
  return { name, ...matchTo(found?.name ?? "") };
}

/** @param {string} column */
export const matchTo = (column) => ({ column, meanings: null, scale: "", amount: "", codes: "" });

/** Those that a score has a place for, or null for a column of amounts. @param {Reading} reading @param {Model} model */
export function levelsIn(reading, model) {
  if (reading.type === "numeric") return reading.binary ? ["0", "1"] : null;
  const terms = model.terms.filter(({ column }) => column === reading.name);
  const named = terms.flatMap(({ value, values }) => values ?? value ?? []);
  return reading.levels ?? [...new Set(named.map(String))];
}

/**
 * @param {string[]} found the table's levels @param {string[]} known the score's
 * @param {Reading} reading
 * @returns {{meanings: [string, string][], agree: boolean}} whether they agree without conversion
 */
export function likelyMeanings(found, known, reading) {
  const missing = reading.missing_values.map((one) => folded(String(one)));
  const same = (/** @type {string} */ level) => {
    const alike = onlyOf(known.filter((one) => folded(one) === folded(level)));
    const own = known.includes(level) ? level : alike;
    return own !== undefined ? `level:${own}` : missing.includes(folded(level)) ? MISSING : "";
  };
  const isCode = (/** @type {string} */ level) => typeof numberOf(level) === "number";
  // Beside any other code, such as a 2, a 1 may mean anything.
  const areFlags = [...found, ...known].filter(isCode).every((one) => ["0", "1"].includes(one));
  const guessed = (/** @type {string} */ level) => {
    const words = SYNONYMS.find((some) => some.includes(folded(level))) ?? [];
    const own = onlyOf(known.filter((one) => words.includes(folded(one))));
    return own === undefined || (!areFlags && [own, level].some(isCode)) ? "" : `level:${own}`;
  };
  const likely = found.map((level) => same(level) || guessed(level));
  // A score that was typed in names only the levels that get points.
  const takesOthers = reading.type === "categorical" && !reading.levels && likely.some(Boolean);
  const meanings = likely.map((meaning) => meaning || (takesOthers ? AS_IT_IS : ""));
  const areOtherCodes = found.some((level, place) => isCode(level) && !meanings[place]);
  return {
    meanings: found.map((level, place) => [
      level,
      areOtherCodes && isCode(level) ? "" : meanings[place],
    ]),
    agree: found.every((level, place) => same(level) || meanings[place] === AS_IT_IS),
  };
}

/** @param {Match} match @returns {number[] | undefined} a factor and an offset */
export const scaleOf = ({ scale, amount }) => SCALES.get(scale)?.[1](Number(numberOf(amount)));

/** @param {Model} model @param {Match[]} matches */
export function conversionsOf(model, matches) {
  const entries = matches.flatMap((match) => {
    const { name, column, meanings } = match;
    const [[factor, offset], codes] = [scaleOf(match) ?? [], codesOf(match.codes)];
    const levels = meanings?.flatMap(([level, meaning]) => {
      const meant = meaning === AS_IT_IS ? level : meaning.slice("level:".length);
      return meaning ? [[level, meaning === MISSING ? null : meant]] : [];
    });
    const conversion = {
      column: column === name ? undefined : column,
      missing_values: codes.length ? codes : undefined,
      levels: levels && Object.fromEntries(levels),
      // What makes no factor stays text, for the API to refuse. As null, it would ask for none.
      factor: factor === undefined || (Number.isFinite(factor) && factor) ? factor : match.amount,
      offset: offset || undefined,
    };
    const isNeeded = column && Object.values(conversion).some((one) => one !== undefined);
    return isNeeded && model.columns.some((one) => one.name === name) ? [[name, conversion]] : [];
  });
  return entries.length ? Object.fromEntries(entries) : undefined;
}
