// Fetching and drawing the figures. That goes on by itself, since it can be slow and the signals must not wait for it.
import { get } from "./api.js";
import { drawControl } from "./control.js";
import { byId, show } from "./dom.js";
import { drawDistances, drawLot, judgesLots } from "./lots.js";
import { drawPicture } from "./pictures.js";
import { drawScatter } from "./scatter.js";

// fetched is what is known of one attempt of a run, under one serving model.
let fetched = {};

const pathOf = ({ study, run }) => run && ["studies", study.name, "runs", run.run];
const servingOf = ({ models }) => models?.find(({ state }) => state === "serving")?.model_id;
const subjectOf = (seen) => JSON.stringify([pathOf(seen), seen.run?.attempt, servingOf(seen)]);

export const answersQueries = (study) => study.kind === "classifier" || study.kind === "one-class";

// needsResult is false if the figures come from the model alone. A result holds all of it, and may be very large.
const needsResult = (study) => !answersQueries(study) || study.selects;

async function fetchAnswers(seen, kept) {
  const id = servingOf(seen);
  kept.model ??= await get(...pathOf(seen), "model", { id, brief: true });
  const { predictions, counts = {} } = await get(...pathOf(seen), "predictions");

  // Another model's answers mean nothing against this one's limits. An earlier release named no model in them.
  const isOwn = (answer) => (answer.model_id ? answer.model_id === id : seen.models.length === 1);
  Object.assign(kept, { predictions: predictions.filter(isOwn), counts });
}

// latestLots is what is known of the lots of the study whose table is on show.
let latestLots = {};

async function fetchLots({ name }) {
  if (latestLots.study === name && Date.now() - latestLots.at < 3000) return;
  const list = await get("studies", name, "runs", { outcome: "complete", order: "newest", limit: 200 });
  latestLots = { study: name, at: Date.now(), list };
}

export async function fetchFigures(seen) {
  const { study, run, list } = seen;
  if (list && judgesLots(study)) await fetchLots(study);
  if (!run) return;
  const path = pathOf(seen);
  if (fetched.of !== subjectOf(seen)) fetched = { of: subjectOf(seen), predictions: [], counts: {}, at: 0 };
  const kept = fetched;

  if (run.outcome === "complete" && needsResult(study)) kept.result ??= await get(...path, "result");
  if (Date.now() - kept.at < 3000) return;
  kept.at = Date.now();
  if (servingOf(seen)) await fetchAnswers(seen, kept);

  const tallies = JSON.stringify(run.populations.map((t) => [t.collected, t.held]));
  if (run.dimension && kept.tallies !== tallies) Object.assign(kept, { plot: await get(...path, "observations"), tallies });
}

export function drawFigures(seen) {
  const { study, run, list } = seen;
  const { of, result, model, predictions, counts, plot, tallies } = fetched.of === subjectOf(seen) ? fetched : {};
  const width = byId("words").clientWidth - 34;
  const answered = [of, predictions?.map(({ id }) => id), width];

  show("control", model && answered, () => drawControl(model, predictions, counts, width));
  show("picture", (result ?? model) && [...answered, Boolean(result), Boolean(model)],
    () => (judgesLots(study) ? drawLot(run, result, width) : drawPicture(run, fetched, width)));
  show("scatter", plot && [of, tallies, width], () => drawScatter(pathOf(seen), run.populations.map((t) => t.name), plot, width));

  const lots = list && latestLots.study === study.name && latestLots.list;
  const drawn = lots && [study.name, lots.runs.map((lot) => [lot.run, lot.attempt]), width];
  show("distances", drawn, () => drawDistances(study, lots, width));
}
