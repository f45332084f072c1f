"use strict";
const form = document.getElementById("calculator");
const model = JSON.parse(form.dataset.model);
const isNumber = new RegExp(`^${model.numberPattern}$`);
const units = {
  "<=": (value, [cut]) => value <= cut,
  "<": (value, [cut]) => value < cut,
  ">": (value, [cut]) => value > cut,
  ">=": (value, [cut]) => value >= cut,
  "==": (value, [level]) => value === level,
  "!=": (value, [level]) => value !== level,
  in: (value, levels) => levels.includes(value),
  value: (value, [unit]) => value / unit,
};
const links = {
  logit: (linear) => 1 / (1 + Math.exp(-linear)),
  cloglog: (linear) => -Math.expm1(-Math.exp(linear)),
};

// The number for a limit such as <3, if all values that it allows get the same points.
function settledLimit(column, text) {
  const [, sign, digits, plus] = text.match(/^(<=|>=|<|>|\u2264|\u2265)?(.*?)(\+)?$/);
  if (!isNumber.test(digits) || Boolean(sign) === Boolean(plus)) return NaN;
  const side = /[<\u2264]/.test(sign ?? "") ? -1 : 1;
  const step = 10 ** -((String(Number(digits)).split(".")[1] ?? "").length + 3);
  const isStrict = sign === "<" || sign === ">";
  const value = Number((Number(digits) + (isStrict ? side * step : 0)).toPrecision(15));
  const divides = ([op, operands]) => (/[<>]/.test(op)
    ? units[op](value, operands) !== units[op](side * Infinity, operands)
    : op === "value" || operands.some((one) => side * (one - value) >= 0));
  return column.terms.some(divides) ? NaN : value;
}

function numberOf(column, typed) {
  // A space between digits stays, so that "1 2" is no 12.
  let text = typed.replaceAll(/(?<!\d) +| +(?!\d)/g, "");
  if (column.unit && text.endsWith(column.unit)) text = text.slice(0, -column.unit.length);
  if (isNumber.test(text)) return Number(text);
  return new Map(column.words).get(text.replaceAll(" ", "")) ?? settledLimit(column, text);
}

// Gives {points, note, isMissing}. Without points, the row cannot be scored yet.
function read(column, field, isMissing) {
  const missing = column.missingPoints === null
    ? { note: "That stands for missing, and a value is needed." }
    : { points: column.missingPoints, note: column.missingNote, isMissing: true };
  const text = field.value.trim().toLowerCase();
  if (isMissing) return missing;
  if (!text) return {};
  if (column.choices) return { points: column.choices[Number(text)][1] };
  const value = numberOf(column, text);
  if (!(Math.abs(value) <= model.largest)) return { note: "Enter a number, with a decimal point." };
  const [lowest, highest] = column.missingRange;
  if (column.sentinels.includes(value) || (value >= lowest && value <= highest)) return missing;
  if (value > 0 && value < column.leastPercent) return { note: "Enter 20 for 20%." };
  let points = 0;
  for (const [op, operands, worth] of column.terms) points += worth * units[op](value, operands);
  const isOutside = value < (column.minimum ?? value) || value > (column.maximum ?? value);
  return { points, note: isOutside ? model.outsideNote : "" };
}

function riskText(risk) {
  return risk < 0.001 ? "<0.1%" : risk > 0.999 ? ">99.9%" : `${(100 * risk).toFixed(1)}%`;
}

// With points per unit, a score counts at the nearest total of the table.
function isThin(score) {
  const distance = ([total]) => Math.abs(total - score);
  return model.totals.reduce((nearest, one) => (distance(one) < distance(nearest) ? one : nearest))[1];
}

function update() {
  let score = 0;
  let isAnyKnown = false;
  model.columns.forEach((column, place) => {
    const field = document.getElementById(`value-${place}`);
    field.disabled = document.getElementById(`missing-${place}`)?.checked ?? false;
    const { points, note, isMissing } = read(column, field, field.disabled);
    document.getElementById(`note-${place}`).textContent = note ?? "";
    score += points ?? NaN;
    isAnyKnown ||= !isMissing;
  });
  const isRefused = model.needsKnownItem && !isAnyKnown;
  if (isRefused) score = NaN;
  const isScored = !Number.isNaN(score);
  document.getElementById("score").textContent = isScored ? Number(score.toPrecision(12)) : "\u2013";
  form.querySelectorAll("output.risk").forEach((output, place) => {
    const risk = links[model.link]((score + model.intercepts[place]) / model.multiplier);
    output.textContent = isScored ? riskText(risk) : "\u2013";
    output.dataset.risk = isScored ? risk : "";
  });
  const scoreNote = isScored && isThin(score) ? model.thinNote : "";
  document.getElementById("note").textContent = isRefused ? "At least one item must be known." : scoreNote;
}

form.addEventListener("input", update);
form.addEventListener("submit", (event) => event.preventDefault());
update();
