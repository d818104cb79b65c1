// Fetching and drawing the figures. That goes on by itself, since it can be slow and the signals must not wait for it.
import { showAnswers } from "./answers.js";
import { get } from "./api.js";
import { queryRejectionCard } from "./cards.js";
import { drawControl } from "./control.js";
import { byId, show } from "./dom.js";
import { drawDistances, drawLot, judgesLots } from "./lots.js";
import { classScores, drawPicture } from "./pictures.js";
import { drawScatter, pointsOf } from "./scatter.js";
import { showVariables } from "./variables.js";
import { listChoices } from "./withdraw.js";

// fetched is what is known of one attempt of a run, under one serving model.
let fetched = {};

export const pathOf = ({ study, run }) => run && ["studies", study.name, "runs", run.run];
const servingOf = ({ models }) => models?.find(({ state }) => state === "serving")?.model_id;

// A service on a new data folder counts attempts from 0 again, so only its time tells one result from another.
const resultOf = (seen) => JSON.stringify([pathOf(seen), seen.run?.attempt, seen.run?.outcome && seen.run.time]);
const subjectOf = (seen) => JSON.stringify([resultOf(seen), servingOf(seen)]);

export const answersQueries = (study) => ["classifier", "one-class", "region", "selection"].includes(study.kind);

// needsResult is false if the figures come from the model alone. A result holds all of it, and may be very large.
const needsResult = (study) => study.selects || !["classifier", "one-class"].includes(study.kind);

async function fetchAnswers(seen, kept) {
  const id = servingOf(seen);
  if (kept.modelAxis === undefined) kept.modelAxis = await get(...pathOf(seen), "axis", { model: id });
  kept.model ??= await get(...pathOf(seen), "model", { id, brief: true });
  const { predictions, counts = {} } = await get(...pathOf(seen), "predictions");

  // Another model's answers mean nothing against this one's limits. An earlier release named no model in them.
  const hasHadNoOther = seen.models.length === 1 && seen.run.attempt === 0;
  const isOwn = (answer) => (answer.model_id ? answer.model_id === id : hasHadNoOther);
  Object.assign(kept, { predictions: predictions.filter(isOwn), counts });
}

// latestLots is what is known of the lots of the study whose table is on show.
let latestLots = {};

async function fetchLots({ name }) {
  if (latestLots.study === name && Date.now() - latestLots.at < 3000) return;
  const list = await get("studies", name, "runs", { outcome: "complete", order: "newest", limit: 200 });
  latestLots = { study: name, at: Date.now(), list };
}

// rejectedQueries is those of the run on show or, for a table, of all its runs.
let rejectedQueries = {};
const queriesOf = ({ study, key }) => JSON.stringify([study?.name, key]);

async function fetchRejectedQueries(seen) {
  const of = queriesOf(seen);
  if (rejectedQueries.of === of && Date.now() - rejectedQueries.at < 3000) return;
  const list = await get("studies", seen.study.name, "rejected-queries", seen.key === null ? {} : { run: seen.key });
  rejectedQueries = { of, at: Date.now(), list };
}

// fetchFigures goes on with the rest if one part fails. That part is tried again later.
export const fetchFigures = (seen) => Promise.allSettled(seen.study ? [fetchRejectedQueries(seen), fetchPictures(seen)] : []);

async function fetchPictures(seen) {
  const { study, run, list } = seen;
  if (list && judgesLots(study)) await fetchLots(study);
  if (!run) return;
  const path = pathOf(seen);
  if (fetched.of !== subjectOf(seen)) fetched = { of: subjectOf(seen), predictions: [], counts: {}, at: 0 };
  const kept = fetched;

  if (run.outcome === "complete" && needsResult(study)) {
    if (kept.axis === undefined) kept.axis = await get(...path, "axis").catch(() => null); // numbers will do
    kept.result ??= await get(...path, "result");
  }
  if (Date.now() - kept.at < 3000) return;
  kept.at = Date.now();
  if (servingOf(seen)) await fetchAnswers(seen, kept);

  const tallies = JSON.stringify([run.time, run.populations.map((t) => [t.collected, t.held])]);
  if (run.dimension && kept.tallies !== tallies) Object.assign(kept, { plot: await get(...path, "observations"), tallies });
}

const knownOf = (seen) => (fetched.of === subjectOf(seen) ? fetched : {});

// responseOf returns a sentence that names a correlation's response, or "".
export function responseOf(seen) {
  const response = knownOf(seen).axis?.response ?? seen.study?.response;
  if (response === undefined) return "";
  return typeof response === "number" ? `The response is variable ${response}.` : `The response is “${response}”.`;
}

// drawScores is for a selection, whose first picture is of its variables.
function drawScores(model, predictions, width) {
  const [legend, svg, caption] = classScores(model, predictions, width);
  caption.id = "scores-caption";
  svg.setAttribute("aria-labelledby", caption.id);
  return [legend, svg, caption];
}

export function drawFigures(seen) {
  const { study, run, list } = seen;
  const { of, result, axis, model, predictions, counts, plot, tallies } = knownOf(seen);
  const width = byId("words").clientWidth - 34;
  const answered = [of, predictions?.map(({ id, time }) => [id, time]), width];

  show("control", model && answered, () => drawControl(model, predictions, counts, width));
  show("picture", (result ?? model) && [...answered, Boolean(result), Boolean(model)],
    () => (judgesLots(study) ? drawLot(run, result, axis, width) : drawPicture(run, fetched, width)));
  show("scores", result?.profile && model && predictions.length > 0 && answered, () => drawScores(model, predictions, width));
  showAnswers(predictions);

  show("scatter", plot && [of, tallies, width], () => drawScatter(pathOf(seen), run.populations.map((t) => t.name), plot, width));
  // Until a plot comes the list is only hidden, so that it keeps what has been chosen.
  if (plot) listChoices(pathOf(seen), plot.attempt, pointsOf(plot));
  else byId("choice").hidden = true;

  const hasVariables = study?.selects && ["complete", "not_separated"].includes(run?.outcome);
  showVariables(hasVariables ? pathOf(seen) : null, resultOf(seen));

  const rejected = rejectedQueries.of === queriesOf(seen) && rejectedQueries.list;
  show("rejected-queries", rejected?.count > 0 && rejected, () => [queryRejectionCard(rejected)]);

  const lots = list && latestLots.study === study.name && latestLots.list;
  const drawn = lots && [study.name, lots.runs.map((lot) => [lot.run, lot.attempt, lot.time]), width];
  show("distances", drawn, () => drawDistances(study, lots, width));
}
