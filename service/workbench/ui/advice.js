// Words a refusal in the screen's own terms, with advice that can be followed here.
import { withoutOptions } from "./words.js";

const TERMS = new Map([
  ["Input should be", "This must be"],
  [", unable to parse string as an integer", ""],
  ["String should have at most", "This may have at most"],
  ["List should have at most", "This may have at most"],
  ["items after validation", "values"],
  ["String should have at least 1 character", "This must be filled in"],
  ["List should have at least 1 item after validation, not 0", "This needs at least one value"],
  ["a valid integer", "a whole number"],
  ["a valid number", "a number"],
  ["less than or equal to", "at most"],
  // The most points also set the least, which the API judges first.
  ["greater than or equal to -100", "within 100 of zero"],
  ["greater than or equal to", "at least"],
  ["Constraints", "These choices"],
  ["k is", "the most conditions are"],
  ["also in positive", "also the event"],
  ["check positive", "check which values are the event"],
  ["time_unit is", "the unit is given as"],
  ["max_columns is", "the most items are"],
  ["max_risk", "the risk"],
  ["max_score", "the score"],
  ["sensitivity must fall", "the share of events above must fall"],
  ["applies_to", "a rule about whom the score is for"],
  ["skip_rows", "the lines that are passed over"],
  ["by_group", "a check by site"],
  ["folds", "parts"],
  ["target", "outcome"],
  ["dataset", "table"],
  ["model", "score"],
  ["terms", "conditions"],
  ["levels", "values"],
  ["no fit", "no score"],
  ["validation", "check"],
  ["evaluation", "test"],
]);
// Users' own text stands in quotes, and stays as it is.
const WORDS = new RegExp(
  `\\bop '.*?'|(?<!\\w)'.*?'(?!\\w)|\\b(?:${[...TERMS.keys()].join("|")})\\b`,
  "g",
);

const READING = "Mend the file, or say here how to read it.";
// For the codes whose remedy speaks of the API.
const ADVICE = new Map([
  ["ambiguous_number", "Choose the decimal mark."],
  ["ragged_row", READING],
  ["unbalanced_quote", READING],
  ["wrong_encoding", "Try another text encoding, such as cp1252, or leave it empty."],
  ["unreadable_file", "Save the table again, as CSV if you can."],
  [
    "positive_required",
    "Choose the outcome's column, and tick the values that mean that it happened.",
  ],
  [
    "one_class",
    "A score needs patients with the event and without. Check the values, the blanks and the rules.",
  ],
  [
    "invalid_time",
    "Correct the file, or choose another column. A rule can leave rows out, but leaving out only those without the event makes every risk too high.",
  ],
  ["unit_mismatch", "Check the units here against those in the file."],
  ["empty_file", "Check the file, and how many of its lines are passed over."],
  ["outcome_in_expression", "Untick it below."],
  ["invalid_where", "Check this rule."],
  ["invalid_column_options", "Change this column's options, or untick it."],
  ["no_usable_column", "Tick more columns, or use more rows."],
  ["too_many_candidates", "Untick columns, first of all those with many values."],
  ["too_much_effort", "Allow fewer items."],
  ["too_many_folds", "Use fewer parts."],
  ["invalid_group", "Choose another column, or narrow the rows with a rule in the question."],
  ["time_limit", "Try fewer columns or items."],
  ["worker_lost", "Try fewer rows or columns."],
  ["reversed_score", "Check the signs of the points."],
  ["invalid_comparison", "Choose another score to compare with."],
  ["too_many_subgroups", "Choose a column with fewer values."],
  ["invalid_period", "Choose a column of dates, or periods of so many patients."],
  ["too_many_periods", "Choose longer periods."],
  ["no_rows", "Check the outcome, the rules, and the score's columns in this table."],
  ["inputs_changed", ""],
  ["unauthorized", "Ask whoever runs the service for yours."],
]);

/** @param {string} text */
export const worded = (text) =>
  withoutOptions(text).replaceAll(
    WORDS,
    (word) => TERMS.get(word) ?? (word.startsWith("op ") ? "this condition" : word),
  );

/** @param {Pick<Schemas["JobFailure"], "code" | "facts" | "remedy"> & {field?: string | null}} fault */
export function plainly({ code, facts, remedy, field }) {
  // The API takes a share where the screen asks for a percentage.
  if (/^risk_groups\.\d+\.(max_risk|sensitivity)$/.test(field ?? ""))
    facts = facts.replace(/ 1\.$/, " 100.");
  if (/^inputs\..*\.codes\.\d+$/.test(field ?? "")) return "Write each code as system|code.";
  if (facts.startsWith("String should match pattern")) return "This must be filled in.";
  if (code === "unauthorized") return `That key was refused. ${ADVICE.get(code)}`;
  const isGone = code.endsWith("_not_found");
  // Further faults of a request follow its first, and are shown once that is mended.
  const rest = isGone ? "It may have been deleted." : code === "invalid_request" ? "" : remedy;
  const text = `${worded(facts)} ${ADVICE.get(code) ?? worded(rest)}`.trim();
  return text[0].toUpperCase() + text.slice(1);
}
