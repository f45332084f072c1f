// The three figures that say whether a score holds, each with its meaning in plain words.

import { figures } from "./dom.js";
import { discrimination, fixed } from "./words.js";

/** @param {number[] | null | undefined} interval */
export const range = (interval, places = 2) =>
  interval ? `95% interval ${fixed(interval[0], places)} to ${fixed(interval[1], places)}. ` : "";

/**
 * @param {Schemas["FoldFigures"] | Schemas["EvaluationResult"]} ranking
 * @param {Schemas["SizeResult"] | Schemas["EvaluationResult"]} calibration
 * @param {Model["train"] | undefined} train
 */
export function performance(ranking, calibration, train) {
  const { name, value } = discrimination(ranking);
  const order = name === "AUC" ? "the one with the event" : "the one whose event came sooner";
  const training = train ? ` In training it was ${fixed(discrimination(train).value, 2)}.` : "";
  return figures([
    [
      name,
      fixed(value, 2),
      `${range(ranking.c_index_interval ?? ranking.auc_interval)}Of two patients, how often ${order} scores higher. 0.5 is chance.${training}`,
    ],
    [
      "Calibration slope",
      fixed(calibration.calibration_slope, 2),
      `${range(calibration.calibration_slope_interval)}1 is right. Below 1, the risks are too extreme.`,
    ],
    [
      "Observed / expected events",
      fixed(calibration.observed_to_expected, 2),
      `${range(calibration.observed_to_expected_interval)}1 is right. Above 1 the risks are too low, and below 1 too high.`,
    ],
  ]);
}
