// The live page. Whatever comes from the service goes in as text nodes, never as markup.
import { get } from "./api.js";
import { errorCard, holdupCard, populationCard, rejectionCard, wordCards } from "./cards.js";
import { byId, element, link, show } from "./dom.js";
import { drawPicture } from "./pictures.js";
import { drawScatter } from "./scatter.js";
import { onTableChange, showTable, tableQuery } from "./table.js";

// What is on show: the study, and one of its runs or the list of them.
let seen = {};

async function look() {
  const address = location.hash;
  const place = new URLSearchParams(address.slice(1));
  const { studies } = await get("studies");
  const study = place.has("study") ? studies.find((s) => s.name === place.get("study")) : studies[0];
  if (!study) return { address, studies, unknown: `There is no study named “${place.get("study")}”.` };
  // This comes first, since the rest cannot be fetched while the whole study is held up.
  show("held", study.held_up, (holdups) => holdups.map(holdupCard));
  const keyed = study.runs === "by-key";
  const key = place.get("run") ?? (keyed ? null : "default");
  if (!keyed && key !== "default") return { address, studies, unknown: `The study “${study.name}” has a single run, and none named “${key}”.` };
  const run = key === null ? null : await get("studies", study.name, "runs", key);
  const list = run ? null : await get("studies", study.name, "runs", key === null ? tableQuery(study) : { limit: 1 });
  const rejections = (run ?? list)?.rejections?.filter((r) => run || key === null || r.run === key);
  return { address, studies, study, key, run, rejections, list: key === null ? list : null };
}

function draw(next) {
  if (next.address !== location.hash) return;
  seen = next;
  const { studies = [], study, key, run, list, rejections, unknown } = next;
  let title = study?.name ?? "";
  if (study?.runs === "by-key" && key !== null) title += `: ${key}`;
  const stopped = run?.populations.filter((t) => t.stopped).map((t) => t.name) ?? [];
  document.title = [stopped.length ? `STOP ${stopped.join(", ")}` : "", title, "suffice"].filter(Boolean).join(" · ");
  show("studies", [studies.map((s) => s.name), study?.name], () => studies.map((s) =>
    element("a", { href: link({ study: s.name }), ...(s === study && { "aria-current": "page" }) }, s.name)));
  show("title", title, () => [title]);
  show("question", study && (key !== null && !run ? "This run has had no observation yet." : study.question), (text) => [text]);
  if (!study) show("held", unknown, () => [errorCard("Not found", `${unknown} Check the address, or pick a study above.`)]);
  showTable(study, list);
  showSignals(!study || study.current ? "" : "The service has lost touch with Kafka.");
  show("rejections", rejections, (all) => all.map(rejectionCard));
  show("words", run && { outcome: run.outcome, summary: run.summary, warnings: run.warnings, revisions: run.revisions }, wordCards);
  drawPictures();
}

// showSignals is told of any reason to doubt that they are current. A green card must never outlast the news.
function showSignals(doubt) {
  const { run } = seen;
  byId("offline").hidden = !doubt;
  byId("offline").textContent = `${doubt} What is shown may be out of date, and a STOP may be missing.`;
  show("populations", run && [run.populations, run.stage, run.rejections, doubt], () => run.populations.map((t) => populationCard(t, run, !doubt)));
}

// The pictures are fetched by themselves, since they can be slow and the signals must not wait for them.
let pictures = {};
const pathOf = ({ study, run }) => run && ["studies", study.name, "runs", run.run];
const attemptOf = (shown) => JSON.stringify([pathOf(shown), shown.run?.attempt]);

async function fetchPictures() {
  const { study, run } = seen;
  if (!run?.dimension) return;
  const path = pathOf(seen);
  if (pictures.of !== attemptOf(seen)) pictures = { of: attemptOf(seen), predictions: [], at: 0 };
  const kept = pictures;
  if (run.outcome === "complete" && !kept.result) kept.result = await get(...path, "result");
  if (Date.now() - kept.at < 3000) return;
  kept.at = Date.now();
  if (kept.result && study.kind === "classifier") Object.assign(kept, await get(...path, "predictions"));
  const counts = JSON.stringify(run.populations.map((t) => [t.collected, t.held]));
  if (kept.counts !== counts) Object.assign(kept, { plot: await get(...path, "observations"), counts });
}

function drawPictures() {
  const { study, run } = seen;
  const { of, result, predictions, plot, counts } = pictures.of === attemptOf(seen) ? pictures : {};
  const width = byId("words").clientWidth - 34;
  show("picture", result && [of, predictions.at(-1)?.id, width], () => drawPicture(study, run, pictures, width));
  show("scatter", plot && [of, counts, width], () => drawScatter(pathOf(seen), run.populations.map((t) => t.name), plot, width));
}

let wake = () => {};
let woken = false;
function refreshNow() {
  woken = true;
  wake();
}
addEventListener("hashchange", () => {
  // Nothing of another address may stay on show, even if this one cannot be fetched.
  draw({ address: location.hash, studies: seen.studies });
  refreshNow();
});
onTableChange(refreshNow);

const noAnswer = () => showSignals("No answer from the service.");
let fetching = null;
for (;;) {
  woken = false;
  const late = setTimeout(noAnswer, 3000);
  await look().then(draw, noAnswer);
  clearTimeout(late);
  // A picture that cannot be fetched is tried again later.
  fetching ??= fetchPictures().then(drawPictures, () => {}).finally(() => { fetching = null; });
  await new Promise((resolve) => { wake = resolve; setTimeout(resolve, woken ? 0 : 500); });
}
