// The live page. Whatever comes from the service goes in as text nodes, never as markup.
import { address, get } from "./api.js";
import { errorCard, holdupCard, populationCard, rejectionCard, warningCard, wordCards } from "./cards.js";
import { byId, element, link, show } from "./dom.js";
import { doubtOf, lostKafka } from "./doubt.js";
import { answersQueries, drawFigures, fetchFigures, pathOf, responseOf } from "./figures.js";
import { lotCard, releaseTitle } from "./lots.js";
import { modelCards, modelList, modelsOf } from "./models.js";
import { place } from "./place.js";
import { showTable, tableQuery } from "./table.js";
import { runBanners, studyBanner, troubleOf } from "./trouble.js";
import { offerUndo } from "./withdraw.js";
import { reasonAfter } from "./words.js";

// What is on show: the study, and one of its runs or the list of them.
let seen = {};

// look tells found of the study as soon as it has that.
async function look(found) {
  const { hash } = location;
  const asked = place();
  const { studies } = await get("studies");
  const study = asked.has("study") ? studies.find((s) => s.name === asked.get("study")) : studies[0];
  if (!study) return { hash, studies, unknown: `There is no study named “${asked.get("study")}”.` };
  found(study);
  // This comes first, since the rest cannot be fetched while the whole study is held up.
  show("held", study.held_up, (holdups) => holdups.map(holdupCard));
  const keyed = study.runs === "by-key";
  const key = asked.get("run") ?? (keyed ? null : "default");
  if (!keyed && key !== "default") return { hash, studies, unknown: `The study “${study.name}” has a single run, and none named “${key}”.` };
  const run = key === null ? null : await get("studies", study.name, "runs", key);
  const list = run ? null : await get("studies", study.name, "runs", key === null ? tableQuery(study) : { limit: 1 });
  const rejections = (run ?? list)?.rejections?.filter((r) => run || key === null || r.run === key);
  const ofModels = answersQueries(study) ? await lookAtModels(study, key, run) : {};
  return { hash, studies, study, key, run, rejections, warnings: list?.warnings, list: key === null ? list : null, ...ofModels };
}

// lookAtModels returns a run's models or, for a table of runs, those that are in trouble.
async function lookAtModels(study, key, run) {
  if (key !== null) return { models: modelsOf(study, run, refreshNow) };
  return { trouble: await get("studies", study.name, "runs", { trouble: true, order: "newest", limit: 20 }) };
}

function draw(next) {
  if (next.hash !== location.hash) return;
  seen = next;
  const { studies = [], study, key, run, list, rejections, warnings, unknown, models, trouble } = next;
  let title = study?.name ?? "";
  if (study?.runs === "by-key" && key !== null) title += `: ${key}`;
  const stopped = run?.populations.filter((t) => t.stopped).map((t) => t.name + reasonAfter(t)) ?? [];
  const troubles = [...new Set((trouble?.runs ?? [run]).flatMap(troubleOf))].sort();
  const lot = run?.reference_id ? run : null;
  const signals = [...troubles, lot?.outcome && releaseTitle(lot), stopped.length > 0 && `STOP ${stopped.join(", ")}`];
  document.title = [...signals, title, "suffice"].filter(Boolean).join(" · ");
  show("studies", [studies.map((s) => s.name), study?.name], () => studies.map((s) =>
    element("a", { href: link({ study: s.name }), ...(s === study && { "aria-current": "page" }) }, s.name)));
  show("title", title, () => [title]);
  show("question", study && (key !== null && !run ? "This run has had no observation yet." : `${study.question} ${responseOf(seen)}`), (text) => [text]);
  if (!study) show("held", unknown, () => [errorCard("Not found", `${unknown} Check the address, or pick a study above.`)]);
  showTrouble(study, run, trouble);
  show("lot", lot && [lot.reference_id, lot.outcome, lot.verdict, lot.distance, lot.attempt], () => [lotCard(lot)]);
  showTable(study, list);
  showSignals(!study || study.current ? "" : lostKafka);
  show("rejections", rejections, (all) => all.map(rejectionCard));
  show("warnings", warnings, (all) => all.map((warning) => warningCard(warning)));
  showWords();
  show("serving", models && [models, run.outcome, run.retraining, run.dormant], () => modelCards(run, models));
  show("models", models, modelList);
  drawFigures(seen);
}

function showWords() {
  const { run } = seen;
  const path = pathOf(seen);
  const response = responseOf(seen);
  const words = run && [path, run.attempt, run.outcome, run.summary, run.warnings, run.revisions, run.undoable, response];
  const undo = (revision) => offerUndo(path, run, revision);
  show("words", words, () => wordCards(run, { response, report: address(...path, "report"), undo }));
}

// showTrouble redraws only when the words change, since each time a screen reader interrupts with them.
function showTrouble(study, run, trouble) {
  if (trouble?.total) {
    const named = trouble.runs.map((other) => [other.run, troubleOf(other)]);
    show("trouble", [study.name, trouble.total, named], () => [studyBanner(study.name, trouble)]);
    return;
  }
  const feeds = run?.monitor?.map(({ partition, alarm }) => [partition, alarm]);
  show("trouble", run && [feeds, run.violated], () => runBanners(run));
}

// showSignals is told of any reason to doubt that they are current. A green card must never outlast the news.
function showSignals(doubt) {
  const { run } = seen;
  byId("offline").hidden = !doubt;
  byId("offline").textContent = `${doubt} What is shown may be out of date, and a STOP or an alarm may be missing.`;
  const isMeasured = run && !run.dormant;
  show("populations", isMeasured && [run.populations, run.stage, run.rejections, run.model_id, doubt],
    () => run.populations.map((t) => populationCard(t, run, !doubt)));
}

let wake = () => {};
let woken = false;
function refreshNow() {
  woken = true;
  wake();
}

const subject = () => JSON.stringify([place().get("study"), place().get("run")]);
let shownSubject = subject();
addEventListener("hashchange", () => {
  // Nothing of another study or run may stay on show, even if this one cannot be fetched.
  if (subject() !== shownSubject) draw({ hash: location.hash, studies: seen.studies });
  shownSubject = subject();
  refreshNow();
});

// refresh looks at the service once, and says why if that fails or is late.
async function refresh() {
  let study;
  let isDrawn = false;
  const explain = async (error) => {
    const doubt = await doubtOf(error, study);
    if (!isDrawn) showSignals(doubt);
  };

  const late = setTimeout(explain, 2000);
  const drawNext = (next) => {
    isDrawn = true;
    draw(next);
  };
  await look((found) => { study = found; }).then(drawNext, explain);
  clearTimeout(late);
}

let fetching = null;
for (;;) {
  woken = false;
  await refresh();
  fetching ??= fetchFigures(seen).then(() => drawFigures(seen)).finally(() => { fetching = null; });
  await new Promise((resolve) => { wake = resolve; setTimeout(resolve, woken ? 0 : 500); });
}
