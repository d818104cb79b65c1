// The control chart: the p-values of the latest answers against the model's limits, and the monitor's count.
import { element, shape } from "./dom.js";
import { chart, colour, isOneClass, triangle } from "./pictures.js";
import { answerOf, queryName } from "./words.js";

// alarmAt is the count at which an alarm begins.
const alarmAt = 6;

const brief = (p) => String(Number(p.toPrecision(2)));
const isUnlike = (model, answer) => (isOneClass(model) ? answer.label === model.labels[1] : answer.unknown);

// logTicks marks the powers of ten on an axis of logarithms, and three times each if there is room.
function logTicks(low) {
  const multiples = low < -3 ? [1] : [1, 3];
  const powers = Array.from({ length: 1 - Math.floor(low) }, (_, i) => 10 ** -i);
  const values = powers.flatMap((power) => multiples.map((m) => m * power)).filter((p) => p <= 1 && p >= 10 ** low);
  return values.map((p) => [Math.log10(p), brief(p)]);
}

// frame returns an empty plot with a place for each answer, shaded wherever they were in alarm.
function frame(answers, width, height, ys, yTicks, label) {
  const plot = chart(width, height, [0, Math.max(5, answers.length + 1)], ys, yTicks);
  const { svg, x, add, bottom } = plot;
  svg.removeAttribute("aria-labelledby");
  svg.setAttribute("aria-label", label);

  answers.forEach(({ alarm }, first) => {
    if (!alarm || answers[first - 1]?.alarm) return;
    const after = answers.findIndex((answer, i) => i > first && !answer.alarm);
    const end = after < 0 ? answers.length : after;
    add("rect", { class: "alarm", x: x(first + 0.5), y: 8, width: x(end) - x(first), height: bottom - 8 });
  });

  const rule = (kind, value) =>
    add("line", { class: kind, x1: x(0), x2: width - 16, y1: plot.y(value), y2: plot.y(value) });
  return { ...plot, rule };
}

// alphaOf returns the p-value at or under which a query is unlike every reference, if they agree on it.
function alphaOf({ references: [{ alpha }, ...others] }) {
  return others.every((other) => other.alpha === alpha) ? alpha : undefined;
}

function pValues(model, answers, width) {
  const limit = model.monitor?.limit;
  const alpha = alphaOf(model);
  const lowest = Math.min(limit ?? 1, alpha ?? 1, ...answers.map((answer) => answer.p_value));
  const low = Math.log10(lowest) - 0.2;
  const { svg, x, y, add, rule } = frame(answers, width, 220, [low, 0.05], logTicks(low), "The p-value of each query");
  if (limit) rule("limit", Math.log10(limit));
  if (alpha) rule("alpha", Math.log10(alpha));

  const r = Math.max(2, Math.min(4, (x(1) - x(0)) / 2));
  answers.forEach((answer, i) => {
    const cx = x(i + 1);
    const cy = y(Math.log10(answer.p_value));
    const notes = `${answer.unknown ? ", but unknown" : ""}; p = ${brief(answer.p_value)}${answer.alarm ? "; in alarm" : ""}`;
    const title = shape("title", {}, `${queryName(answer)}: ${answerOf(answer)}${notes}`);
    if (isUnlike(model, answer)) {
      add("path", { class: "unlike", d: triangle(cx, cy, r) }, title);
    } else {
      add("circle", { cx, cy, r, fill: colour(0) }, title);
    }
  });
  return svg;
}

function levels(answers, width) {
  const yTicks = [0, alarmAt / 2, alarmAt].map((level) => [level, String(level)]);
  const { svg, x, y, add, rule } = frame(answers, width, 120, [-0.4, alarmAt + 0.6], yTicks, "The monitor's count");
  rule("limit", alarmAt);

  const steps = answers.flatMap(({ level }, i) => [`${x(i + 0.5)},${y(level)}`, `${x(i + 1.5)},${y(level)}`]);
  add("polyline", { class: "count", points: steps.join(" ") });
  return svg;
}

function feedCharts(model, answers, width, heading) {
  const label = (text) => element("p", { class: "quiet" }, heading + text);
  const parts = [label("p-value"), pValues(model, answers, width)];
  if (model.monitor) parts.push(label(`count, now ${answers.at(-1).level} of ${alarmAt}`), levels(answers, width));
  return parts;
}

function captionOf(model, answers) {
  const alpha = alphaOf(model);
  const unlike = answers.filter((answer) => isUnlike(model, answer)).length;
  const sentences = [
    "The serving model's latest answers in order. The lower a query lies, the less it is like the reference.",
    isOneClass(model) ? "Triangles differ" : "Triangles are unknown, being like none of the classes",
  ];
  sentences[1] += `${alpha ? `, at or under the dotted line (${brief(alpha)})` : ""}: ${unlike} of ${answers.length}.`;

  if (model.monitor) {
    sentences.push(
      `A query at or under the dashed line (${brief(model.monitor.limit)}) raises the count, and any other lowers it.`,
      answers.some(({ group }) => group) ? "Only the first query of a group counts." : "",
      `The alarm, which is shaded, begins at ${alarmAt} and ends at 0.`);
  }
  return element("figcaption", {}, sentences.join(" "));
}

// drawControl takes the answers of one model. Each partition of the queries has a count, and so a chart, of its own.
export function drawControl(model, predictions, counts, width) {
  const answers = predictions.filter(({ id }) => counts[id]).map((answer) => ({ ...answer, ...counts[answer.id] }));
  if (!model.references || answers.length === 0) return [];

  const partitions = [...new Set(answers.map(({ partition }) => partition))].sort((a, b) => a - b);
  const charts = partitions.flatMap((partition) => {
    const own = answers.filter((answer) => answer.partition === partition);
    return feedCharts(model, own, width, partitions.length > 1 ? `Partition ${partition}: ` : "");
  });
  return [element("h2", {}, "Control chart"), ...charts, captionOf(model, answers)];
}
