// A column's values at a glance.

import { h, own, soft } from "./dom.js";
import { amount, counted, percent } from "./words.js";

const SHOWN_LEVELS = 4;

/** @param {number} share @param {"width" | "height"} side @param {string} [title] */
export function bar(share, side, title) {
  const element = h("i", { title });
  element.style[side] = share ? `max(${100 * share}%, 2px)` : "0";
  return element;
}

/** @param {Profile} profile @param {Distribution} distribution @param {number} known */
export function distributionPlot(profile, { levels, bins }, known) {
  const { minimum, median, maximum } = profile;
  if (
    minimum != null &&
    median != null &&
    maximum != null &&
    (bins.length || levels.length > SHOWN_LEVELS)
  ) {
    const steps = bins.length
      ? bins.map(({ low, high, rows }) => ({ level: `${amount(low)} to ${amount(high)}`, rows }))
      : levels;
    const most = Math.max(...steps.map(({ rows }) => rows));
    const bars = steps.map(({ level, rows }) =>
      bar(rows / most, "height", `${level}: ${counted(rows, "row")}`),
    );
    return [
      h("div", { class: "histogram", "aria-hidden": "true" }, bars),
      soft(`${amount(minimum)} to ${amount(maximum)}, median ${amount(median)}`),
    ];
  }
  if (!levels.length) return soft(counted(profile.distinct, "different value"));
  const commonest = levels.toSorted((one, other) => other.rows - one.rows).slice(0, SHOWN_LEVELS);
  const rows = levels
    .filter((one) => commonest.includes(one))
    .map(({ level, rows }) => [
      own(level),
      h("span", { class: "share" }, bar(rows / known, "width")),
      h("span", {}, percent(rows, known)),
    ]);
  const others = profile.distinct - commonest.length;
  return [
    h("div", { class: "shares" }, rows),
    others > 0 && soft(`and ${counted(others, "other")}`),
  ];
}
