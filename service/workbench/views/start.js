// The first page: a file, or the example.

import { json } from "../api/client.js";
import { copyAsCurl } from "../ui/curl.js";
import { actions, button, h, own, panel, soft } from "../ui/dom.js";
import { attempt } from "../ui/problems.js";
import { address, go } from "../ui/shell.js";
import { datasetRead, uploadForm } from "../ui/upload.js";
import { titleOf, when } from "../ui/words.js";

const PATH = [
  ["Say what to predict", "Choose the outcome, and what is known about a patient beforehand."],
  ["Get a score", "A few conditions with small points, checked on patients that it did not see."],
  ["Make it yours", "Compare alternatives, round a cut-point, test it, and print the card."],
];

/** @param {Visit} visit */
export async function startView({ show }) {
  const upload = uploadForm("Choose a file", "datasets", async (...read) =>
    go(`datasets/${(await datasetRead(...read)).id}`),
  );
  const takeExample = async () =>
    go(`datasets/${(await json({ path: "datasets/example", method: "POST" })).id}`);
  const example = actions(
    button("Try the example", () => attempt(example, takeExample)),
    soft("2,000 synthetic admissions with pneumonia."),
  );
  const recent = h("div");
  const path = PATH.map(([title, text]) => h("li", {}, h("strong", {}, title), soft(text)));
  show(
    { title: "Turn a table of patients into a risk score" },
    h(
      "p",
      { class: "lead" },
      "You need one or more rows for each patient, and a column that says what happened to them.",
    ),
    panel(
      "Start with your data",
      soft(
        "Excel, CSV, SPSS, Stata, SAS, R and others, as they were saved. The table is kept on this service until it is deleted.",
      ),
      upload.element,
      example,
    ),
    h("ol", { class: "path" }, path),
    recent,
    copyAsCurl(() => [upload.call()]),
  );
  /** @type {Page<Fit>} */
  const { items } = await json({ path: "fits", query: { limit: 3, results: false } });
  const links = items.map(({ id, request, created_at, status }) =>
    h(
      "li",
      {},
      h("a", { href: address(`fits/${id}`) }, own(titleOf(request))),
      soft([when(created_at), status !== "succeeded" && status].filter(Boolean).join(" · ")),
    ),
  );
  if (links.length)
    recent.append(panel("Your latest scores", h("ul", { class: "records" }, links)));
}
