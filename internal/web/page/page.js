// The live page. Whatever comes from the service goes in as text nodes, never as markup.
import { element } from "./dom.js";
import { drawPicture } from "./pictures.js";

const byId = (id) => document.getElementById(id);
const headings = {
  complete: "Result", over_budget: "Ended: over budget", not_separated: "Ended: the classes are not separated",
  degenerate: "Ended: no variation", unreachable: "Ended: the error rates are out of reach", expired: "Ended: expired",
  failed: "Ended: a fault in suffice, and no answer",
};
const percent = (rate) => `${Number((100 * rate).toPrecision(2))}%`;
const link = (fields) => `#${new URLSearchParams(fields)}`;

async function get(...path) {
  const query = typeof path.at(-1) === "object" ? `?${new URLSearchParams(path.pop())}` : "";
  const response = await fetch(`api/v1/${path.map(encodeURIComponent).join("/")}${query}`, { signal: AbortSignal.timeout(20000) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// show fills a part of the page only if its content has changed, so that links stay put under a finger.
const shown = new Map();
function show(id, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(id) !== key) byId(id).replaceChildren(...(data ? build(data) : []));
  shown.set(id, key);
}

function populationCard(tally, stage) {
  const enough = !tally.stopped && tally.required > 0 && tally.collected >= tally.required;
  const filled = element("div");
  filled.style.width = `${Math.min(100, (100 * tally.collected) / Math.max(1, tally.required))}%`;
  let count = `${tally.collected} of ${tally.required.toLocaleString("en")}${stage === "pilot" ? " for the pilot" : ""}`;
  if (tally.required === 0) count = "The first observation will tell how many are needed";
  if (enough) count += "; more may be needed once the others catch up";
  const audit = tally.audit;
  return element("div", { class: `card ${tally.stopped ? "stopped" : enough ? "enough" : ""}` },
    element("h2", {}, tally.name),
    element("div", { class: "signal" }, tally.stopped ? "STOP" : enough ? "Wait for the plan" : "Keep measuring"),
    element("div", { class: "bar" }, filled),
    element("p", {}, count),
    audit ? element("p", {}, `Audit${audit.verdict ? ` ${audit.verdict}` : ""}: ${audit.errors} wrong` +
      `${audit.unsure ? ` and ${audit.unsure} unsure` : ""} of ${audit.checked}, so errors of ` +
      `${percent(audit.lower)} to ${percent(audit.upper)}; promised ${percent(audit.promised)}`) : "");
}

function wordCards({ outcome, summary, warnings }) {
  const card = (kind, heading, text) => element("div", { class: `card ${kind}` }, element("h2", {}, heading), element("p", {}, text));
  return [
    ...(outcome ? [card("result", headings[outcome] ?? outcome, summary)] : []),
    ...warnings.map((warning) => card("warning", `Warning: ${warning.code.replace("_", " ")}`, warning.message)),
  ];
}

function runList(study, { total, runs }) {
  const rows = runs.map((run) => element("a", { href: link({ study: study.name, run: run.run }) },
    element("strong", {}, run.run),
    element("span", { class: "quiet" }, run.outcome?.replace("_", " ") ??
      run.populations.map((t) => `${t.name} ${t.stopped ? "STOP" : `${t.collected}/${t.required}`}`).join(" · "))));
  return [...rows, element("p", { class: "quiet" }, total === 0 ? "No runs yet." : `${runs.length} of ${total} runs`)];
}

// A result is fetched once. Predictions are looked at every few seconds.
let kept = {};
async function pictureOf(study, run) {
  if (run?.outcome !== "complete") return null;
  const path = ["studies", study.name, "runs", run.run];
  const key = JSON.stringify([path, run.attempt]);
  if (kept.key !== key) kept = { key, result: await get(...path, "result"), predictions: [], at: 0 };
  if (study.kind === "classifier" && Date.now() - kept.at > 3000) {
    Object.assign(kept, { at: Date.now() }, await get(...path, "predictions"));
  }
  return [key, kept.predictions.at(-1)?.id, byId("words").clientWidth];
}

async function refresh() {
  const place = new URLSearchParams(location.hash.slice(1));
  const { studies } = await get("studies");
  const study = studies.find((s) => s.name === place.get("study")) ?? studies[0];
  // This comes first, since the rest cannot be fetched while the whole study is held up.
  show("held", study.held_up, (holdups) => holdups.map(({ what, detail, since }) => element("div", { class: "card warning" },
    element("h2", {}, `Held up since ${new Date(since).toLocaleTimeString()}`), element("p", {}, `${what}: ${detail}`))));
  const key = study.runs === "by-key" ? place.get("run") : "default";
  const run = key === null ? null : await get("studies", study.name, "runs", key);
  const list = key === null ? await get("studies", study.name, "runs", { contains: byId("filter").value }) : null;

  const title = study.runs === "by-key" && key !== null ? `${study.name}: ${key}` : study.name;
  const stopped = run?.populations.filter((t) => t.stopped).map((t) => t.name) ?? [];
  document.title = `${stopped.length ? `STOP ${stopped.join(", ")} · ` : ""}${title} · suffice`;
  show("studies", [studies.map((s) => s.name), study.name], () => studies.map((s) =>
    element("a", { href: link({ study: s.name }), ...(s === study && { "aria-current": "page" }) }, s.name)));
  show("title", title, () => [title]);
  show("question", key !== null && !run ? "This run has had no observation yet." : study.question, (text) => [text]);
  byId("chooser").hidden = !list;
  show("runs", list && [study.name, list], () => runList(study, list));
  show("populations", run && [run.populations, run.stage], () => run.populations.map((t) => populationCard(t, run.stage)));
  show("words", run && { outcome: run.outcome, summary: run.summary, warnings: run.warnings }, wordCards);
  show("picture", await pictureOf(study, run), () => drawPicture(study, run, kept, byId("words").clientWidth - 34));
}

let wake = () => {};
addEventListener("hashchange", () => wake());
byId("filter").addEventListener("input", () => wake());
for (;;) {
  // A green card must never pass for current when the service is not answering.
  const late = setTimeout(() => { byId("offline").hidden = false; }, 4000);
  byId("offline").hidden = await refresh().then(() => true, () => false);
  clearTimeout(late);
  await new Promise((resolve) => { wake = resolve; setTimeout(resolve, 500); });
}
