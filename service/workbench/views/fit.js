// Step 3: a fit's progress, and then its best card.

import { may } from "../api/caller.js";
import { json } from "../api/client.js";
import { getModel, ifKept, keptTable } from "../api/records.js";
import { copyAsCurl } from "../ui/curl.js";
import { actions, fill, h, linkButton, more, own, soft, submit, warnings } from "../ui/dom.js";
import { cancelCheck, firstInHand, modelInHand, startFit } from "../ui/fits.js";
import { followed, hasEnded, withoutResult } from "../ui/jobs.js";
import { cardOf } from "../ui/pages.js";
import { form, shownIn } from "../ui/problems.js";
import { address } from "../ui/shell.js";
import { counted, withoutOptions } from "../ui/words.js";
import { HeldOut } from "./held_out.js";
import { ladder } from "./ladder.js";

/** @param {Visit} visit */
export async function fitView({ id, query, show }) {
  /** @type {Fit} */
  let fit = await json({ path: `fits/${id}`, query: { wait: 0.3 } });
  const { request } = fit;
  const datasetId = await keptTable(request.dataset_id);
  const trail = { datasetId, fitId: id };
  const question = (kind = "") =>
    datasetId
      ? may("write") &&
        linkButton(
          "Change the question",
          address(`datasets/${datasetId}/question`, { fit: id }),
          kind,
        )
      : soft("Its table has been deleted.");
  if (!hasEnded(fit)) {
    const progress = h("div", { class: "panel" });
    show(
      { title: "Finding the score", step: "Score", trail },
      progress,
      soft("You can leave this page. The score will be under Your work."),
    );
    fit = await followed(fit, progress);
    if (!fit.result && may("write")) await cancelCheck(id);
  }
  if (!fit.result) {
    const choices = form(
      () => startFit(request),
      actions(may("write") && datasetId && submit("Start again"), question()),
    );
    show({ title: "No score was found", step: "Score", trail }, withoutResult(fit), choices);
    return;
  }
  /** @type {Page<Model>} */
  const {
    items: [best],
    total,
  } = await json({ path: `fits/${id}/models`, query: { limit: 1 } });
  if (!best) {
    show({ title: "This fit's scores were deleted", step: "Score", trail }, actions(question()));
    return;
  }
  const [asked, firstId] = [query.get("items"), firstInHand(id)];
  const rung = fit.result.ladder.find(({ items, model_id }) =>
    asked ? String(items) === asked : model_id === firstId,
  );
  const shown = (rung && (await ifKept(getModel(rung.model_id)))) ?? best;
  const modelId = asked && shown.id !== firstId ? shown.id : await modelInHand(id, best.id);
  const card = h("div", { class: "panel" }, await cardOf(shown.id));
  // A card with groups says what its check found.
  const heldOut = new HeldOut(fit, best, async () => {
    if (shown.risk_groups?.length) fill(card, await cardOf(shown.id));
  });
  const isVoid = best.warnings.some(({ code }) => code === "nothing_found");
  const onCard = new Set(best.warnings.map(({ code, column }) => code + column));
  const { rows, events, left_out } = fit.result;
  // What the question's page said of a column has been seen to, if that was then unticked.
  const isUnticked = (/** @type {string} */ name) =>
    request.exclude.includes(name) || request.include?.includes(name) === false;
  const notices = fit.warnings.filter(
    ({ code, column }) => !onCard.has(code + column) && !(column && isUnticked(column)),
  );
  const reasons = [
    ...left_out.map(({ column, reason }) =>
      h("li", {}, own(column), `: ${withoutOptions(reason)}`),
    ),
    request.exclude.length > 0 && h("li", {}, "Unticked: ", own(request.exclude.join(", "))),
    request.include && h("li", {}, "Unticked: all but ", own(request.include.join(", "))),
  ].filter(Boolean);
  show(
    {
      title: isVoid ? "No useful score was found" : "Your score",
      step: "Score",
      trail: { ...trail, modelId },
    },
    h(
      "div",
      { class: "headline" },
      h("p", { class: "lead" }, `From ${counted(rows, "row")} with ${counted(events, "event")}.`),
      actions(
        question(isVoid ? "primary" : ""),
        total > 1 && linkButton("See alternatives", address(`fits/${id}/pool`)),
        !isVoid && linkButton("Use this score", address(`models/${shown.id}`), "primary"),
      ),
    ),
    warnings(notices),
    modelId !== shown.id &&
      h(
        "p",
        { class: "warning" },
        "The later steps go on with another card than this. ",
        h("a", { href: address(`models/${modelId}`) }, "Open the one that you last worked on"),
      ),
    ladder(fit, shown.id),
    h("div", { class: "beside" }, card, heldOut.figures),
    heldOut.curve,
    heldOut.stability,
    reasons.length > 0 &&
      more("Columns that could not be considered", h("ul", { class: "small" }, reasons)),
    copyAsCurl(() => [{ path: `fits/${id}` }, { path: `models/${shown.id}/card` }, heldOut.call()]),
  );
  await shownIn(heldOut.figures, () => heldOut.start());
}
