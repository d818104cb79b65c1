// The list of the serving model's latest answers.
import { byId, element, show, table } from "./dom.js";
import { figure } from "./pictures.js";
import { answerOf, clock, queryName } from "./words.js";

const mostListed = 10;
const search = byId("answer-search");
let latest = [];

function notesOn({ far, unknown, alarm, p_value: p, scores }) {
  const notes = [
    far && "far from every class, so not to be trusted",
    unknown && "like none of the classes",
    alarm && "in alarm",
    p && `p = ${figure(p)}`,
    "distance_sq" in scores && `squared distance ${figure(scores.distance_sq)}`,
  ];
  return notes.filter(Boolean).join("; ");
}

function listOf(answers) {
  const listed = answers.slice(0, mostListed);
  const hasNotes = listed.some(notesOn);
  const rows = listed.map((answer) => [
    element("bdi", {}, queryName(answer)),
    element("strong", {}, answerOf(answer)),
    ...(hasNotes ? [notesOn(answer)] : []),
    element("span", { class: "quiet time" }, answer.time ? clock(answer.time) : ""),
  ]);
  if (rows.length === 0) return [element("p", { class: "quiet" }, `None of the latest ${latest.length} has that in its name.`)];

  const more = answers.length > mostListed ? `The newest ${mostListed} of ${answers.length}. Search to find an earlier one.` : "";
  return [table(["Sample", "Answer", ...(hasNotes ? ["Notes"] : []), "Time"], rows), element("p", { class: "quiet" }, more)];
}

function draw() {
  const text = search.value.trim().toLowerCase();
  const found = latest.filter((answer) => queryName(answer).toLowerCase().includes(text));
  show("answer-list", latest.length > 0 && [found.slice(0, mostListed), found.length, latest.length], () => listOf(found));
}
search.addEventListener("input", draw);

// showAnswers takes predictions in the order of their topic, whose partitions may interleave in time.
export function showAnswers(predictions = []) {
  const timeOf = ({ time }) => Date.parse(time) || 0;
  latest = predictions.toSorted((a, b) => timeOf(a) - timeOf(b)).reverse();
  byId("answers").hidden = latest.length === 0;
  if (latest.length === 0) search.value = "";
  draw();
}
