// The cards about a run's models: the one that serves, one that waits, and all that it has had.
import { get } from "./api.js";
import { element, table } from "./dom.js";
import { auditFigures, clock, shortId } from "./words.js";

let listed = {};
let isFetching = false;

// modelsOf returns a run's models if they are known. The list waits for Kafka and the signals must not, so it is
// fetched in the background whenever it may have changed, and then fetched is called.
export function modelsOf(study, run, fetched) {
  const mayHaveModels = run?.outcome || run?.model_id;
  if (!mayHaveModels) return undefined;
  const subject = JSON.stringify([study.name, run.run, run.attempt, run.outcome && run.time, run.model_id, run.waiting_model_id]);
  const version = JSON.stringify([subject, run.waiting_model_id && run.populations]); // with the audits on show

  if (listed.version !== version && !isFetching) {
    isFetching = true;
    const keep = (answer) => {
      listed = { subject, version, models: answer?.models };
      fetched();
    };
    get("studies", study.name, "runs", run.run, "models").then(keep, () => {}).finally(() => { isFetching = false; });
  }
  return listed.subject === subject ? listed.models : undefined;
}

const idOf = ({ model_id: id }) => element("code", {}, id);

// noteOn says what is to become of the serving model.
function noteOn(run, serving) {
  if (run.retraining) return "The run is being retrained. This model answers every query meanwhile.";
  if (run.dormant) return "It is a saved model, so nothing need be measured. If the run is sent observations, it trains its own.";
  if (!run.outcome) return "It answers every query while the run is being measured.";
  if (run.outcome !== "complete") return "The latest attempt made no model, so this one goes on answering.";
  return serving.source === "saved" ? "It is a saved model." : "";
}

function servingCard(run, serving) {
  const since = serving.served.at(-1).from;
  return element("div", { class: "card serving" },
    element("h2", {}, run.retraining ? "Serving model, while the next is made" : "Serving model"),
    element("p", {}, idOf(serving), since ? ` since ${clock(since)}` : ""),
    element("p", {}, noteOn(run, serving)));
}

function auditCell({ audits = [] }, population) {
  const audit = audits.find((a) => a.population === population);
  if (!audit) return element("span", { class: "quiet" }, "Not audited yet");
  const verdict = audit.verdict ? element("strong", { class: audit.verdict }, audit.verdict) : "";
  return element("span", {}, verdict, " ", auditFigures(audit));
}

function waitingCard(run, serving, waiting) {
  const rows = run.populations.map(({ name }) => [name, auditCell(serving, name), auditCell(waiting, name)]);
  const heads = ["Audit of", `Serving, ${shortId(serving.model_id)}`, `Waiting, ${shortId(waiting.model_id)}`];
  return element("div", { class: "card warning waiting" },
    element("h2", {}, "A new model is waiting to be promoted"),
    element("p", {}, idOf(waiting), ` was made at ${clock(waiting.added)}.`),
    element("p", {}, "Both models score the labelled observations that are sent from then on. To put the new one into service, use ",
      element("code", {}, "suffice promote"), "."),
    table(heads, rows));
}

function tenures({ served }) {
  const line = ({ from, until }) =>
    element("div", {}, `${from ? clock(from) : "its result"} to ${until ? clock(until) : "now"}`);
  return element("div", {}, ...(served.length ? served.map(line) : ["never"]));
}

function listCard(models) {
  const rows = models.toReversed().map((model) =>
    [idOf(model), model.kept ? model.state : `${model.state}, not kept`, model.source, tenures(model)]);
  return element("div", { class: "card" }, element("h2", {}, "Models"), table(["Id", "State", "Source", "Served"], rows));
}

export function modelCards(run, models) {
  const serving = models.find(({ state }) => state === "serving");
  const waiting = models.find(({ state }) => state === "waiting");
  if (!serving) return [];
  return [servingCard(run, serving), ...(waiting ? [waitingCard(run, serving, waiting)] : [])];
}

// modelList is empty if the serving model's card says it all.
export const modelList = (models) => (models.some(({ state }) => state !== "serving") ? [listCard(models)] : []);
