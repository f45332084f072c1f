// Where each of a score's columns is in a patient's FHIR record, and a trial on one patient.

import { json } from "../../api/client.js";
import { fill, listing, h, own, soft, warnings } from "../../ui/dom.js";
import { field, group, select, textInput } from "../../ui/fields.js";
import { dropZone } from "../../ui/files.js";
import { drawnFrom, shownIf } from "../../ui/live.js";
import { attempt, faultName, lacking } from "../../ui/problems.js";
import { columnText, fixed, numberOf } from "../../ui/words.js";
import { COMMON_CODES, LOINC, LOINC_NOTICE } from "./loinc.js";

/** @typedef {ReturnType<typeof bindingDrafts>[number]} Binding */

/** @type {[string, string][]} */
const SOURCES = [
  ["age", "The patient's age, on the day of scoring"],
  ["gender", "The patient's gender"],
  ["quantity", "A measurement or test"],
  ["coded", "An observation with a coded answer"],
  ["condition", "A diagnosis"],
];
/** @type {[string, string][]} */
const TAKES = [
  ["latest", "The latest"],
  ["highest", "The highest"],
  ["lowest", "The lowest"],
];

/** @param {object | null} [pairs] */
const linesOf = (pairs) =>
  Object.entries(pairs ?? {})
    .map(([key, value]) => `${key} = ${value ?? ""}`)
    .join("\n");

/** @param {string} text @param {(value: string) => Value | null} read */
function pairsOf(text, read) {
  const lines = text.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line) => line.split(/=(.*)/).map((part) => part.trim()));
  return Object.fromEntries(pairs.map(([key, value = "?"]) => [key, read(value)]));
}

/** @param {Model} model @param {Record<string, any>} inputs an earlier version's */
export const bindingDrafts = (model, inputs = {}) =>
  model.columns.map(({ name, binary, summary }) => {
    const given = new Map(Object.entries(inputs)).get(name) ?? {};
    const observed = given.levels ? "coded" : "quantity";
    return {
      name,
      source: String(given.from === "observation" ? observed : (given.from ?? "")),
      codes: String(given.codes?.join(" ") ?? ""),
      days: String(given.within_days ?? (summary?.hours ? summary.hours / 24 : "")),
      take: String(
        given.take ?? (new Map(TAKES).has(summary?.take ?? "") ? summary?.take : "latest"),
      ),
      unit: String(given.unit ?? ""),
      factors: linesOf(given.factors),
      levels: linesOf(given.levels),
      present: String(given.present ?? (binary ? 1 : "")),
      absent: String(given.absent ?? (binary ? 0 : "")),
    };
  });

/** @param {Model} model @param {Binding[]} bindings */
export function inputsRequest(model, bindings) {
  const bound = bindings.map(({ name, source, days, take, unit, ...typed }, place) => {
    const level = (/** @type {string} */ text) =>
      text ? (model.columns[place].type === "numeric" ? numberOf(text) : text) : null;
    const codes = typed.codes.split(/[\s,;]+/).filter(Boolean);
    const levels = pairsOf(typed.levels, level);
    const observation = { from: "observation", codes, within_days: numberOf(days) };
    const fields = {
      gender: { levels: typed.levels.trim() ? levels : undefined },
      quantity: { ...observation, take, unit, factors: pairsOf(typed.factors, numberOf) },
      coded: { ...observation, levels },
      condition: { codes, present: level(typed.present), absent: level(typed.absent) },
    }[source];
    return source ? [[name, { from: source, ...fields }]] : [];
  });
  return Object.fromEntries(bound.flat());
}

/** Changes `binding` in place. @param {Model} model @param {Binding} binding @param {number} place */
function bindingFields(model, binding, place) {
  const reading = model.columns[place];
  const path = faultName(`inputs.${binding.name}`);
  const is = (/** @type {string[]} */ ...sources) => sources.includes(binding.source);
  /** @param {string} label @param {keyof Binding} name @param {string} hint */
  function text(label, name, hint) {
    const keep = (/** @type {string} */ typed) => (binding[name] = typed);
    const oninput = (/** @type {any} */ event) => keep(event.target.value);
    const control = ["levels", "factors"].includes(name)
      ? h("textarea", { value: binding[name], rows: 2, oninput })
      : textInput(() => binding[name], keep);
    const from = is("quantity", "coded") ? "observation" : binding.source;
    const asked = `${from}.${name === "days" ? "within_days" : name}`;
    return field(label, control, { hint, faults: faultName(`inputs.${binding.name}.${asked}`) });
  }
  /** @type {[string, string][]} */
  const common = COMMON_CODES.map(([code, name]) => [`${LOINC}|${code}`, `${name} (${code})`]);
  const add = (/** @type {string} */ code) => (binding.codes = `${binding.codes} ${code}`.trim());
  const formula = new Map(Object.entries(model.derive ?? {})).get(binding.name);
  const needsDate = model.columns.some(
    ({ name, type }) => type === "date" && formula?.includes(name),
  );
  const unbound = formula && !needsDate ? "Its formula" : "Not chosen";
  const unit = reading.unit_label ?? reading.unit;
  const onCard = unit ? `The card says ${unit}. ` : "";
  const hours = reading.summary?.hours;
  const madeOn = hours
    ? ` The score was made on a patient's first ${hours} hours, not on later ones.`
    : "";
  const known = reading.binary ? ["0", "1"] : reading.levels;
  const values = known ? ` The score's values are ${known.slice(0, 12).join(", ")}.` : "";
  const fields = () => [
    is("quantity") &&
      field(
        "Add a common code",
        select([["", "Choose"], ...common], () => "", add),
      ),
    is("quantity", "coded", "condition") &&
      text("Codes", "codes", "Each as system|code, with spaces between them."),
    is("quantity", "coded") &&
      text(
        "No older than, in days",
        "days",
        `Counted back from the moment of scoring. An older value is missing.${madeOn}`,
      ),
    is("quantity") && [
      field(
        "Of several, take",
        select(TAKES, binding.take, (take) => (binding.take = take)),
        {
          hint: reading.summary ? `The score was made on the ${reading.summary.take}.` : undefined,
        },
      ),
      text(
        "The score's unit",
        "unit",
        `${onCard}Write it in UCUM, such as mm[Hg], /min, Cel or mmol/L.`,
      ),
      text(
        "Factors, if any",
        "factors",
        "Each substance has its own. For glucose in mmol/L: mg/dL = 0.0555",
      ),
    ],
    is("gender") && text("Values", "levels", `A line each, such as: male = M.${values}`),
    is("coded") && text("Values", "levels", `A line each, as: system|code = value.${values}`),
    is("condition") && [
      text("Value with it", "present", values),
      text("Value without it", "absent", values),
    ],
  ];
  const source = select(
    [["", unbound], ...SOURCES],
    binding.source,
    (chosen) => (binding.source = chosen),
  );
  const drawn = drawnFrom(() => binding.source, fields, { class: "fields" });
  return group(own(columnText(reading)), [field("It comes from", source), drawn], { faults: path });
}

/** Its form must be kept as entered. @param {Model} model @param {Binding[]} bindings */
export function bindingsForm(model, bindings) {
  const [result, trial] = [h("div", { role: "status" }), h("div")];
  let at = "";
  async function tryOn(/** @type {File} */ file) {
    fill(result);
    const bundle = await new Response(file).json().catch(() => {
      throw lacking("bundle", "This file is no JSON. Choose a FHIR Bundle of one patient.");
    });
    const body = { inputs: inputsRequest(model, bindings), bundle };
    const path = `models/${model.id}/try-inputs`;
    const [found] = (await json({ path, query: { at: at || null }, body })).predictions;
    fill(result, trialResult(found));
  }
  const zone = dropZone("Try it on a patient's Bundle", (file) =>
    attempt(trial.closest("details") ?? trial, () => tryOn(file)),
  );
  const day = textInput(at, (typed) => (at = typed), { type: "date" });
  fill(trial, field("As of", day, { hint: "By default, now. Nothing of a trial is kept." }), zone);
  return h(
    "div",
    // A result must not stand beside choices that it did not come from.
    { oninput: () => fill(result) },
    // A date has no source of its own. What is derived from it has.
    bindings.map(
      (binding, place) =>
        model.columns[place].type !== "date" && bindingFields(model, binding, place),
    ),
    shownIf(() => bindings.some(({ source }) => source === "quantity"), soft(LOINC_NOTICE)),
    h("div", { "data-faults": "inputs" }),
    trial,
    result,
  );
}

/** @param {Schemas["Prediction"]} found */
function trialResult({ score, risk, group, inputs = {}, warnings: notices }) {
  const rows = Object.entries(inputs).map(([name, { value, unit, resource, time }]) => [
    own(name),
    own(value === null ? "missing" : `${value} ${unit ?? ""}`),
    own(time?.slice(0, 10) ?? ""),
    own(resource ?? ""),
  ]);
  const verdict = `The score is ${score}, and the risk ${fixed(100 * risk, 1)}%.`;
  return [
    h("p", {}, h("strong", {}, verdict), group && [" Its group is ", own(group.name), "."]),
    listing(["Item", "Value", "Date", "From"], rows),
    warnings(notices),
  ];
}
