// Each variable's difference against its p-value or, for a method that has none, against its standard error.
import { element, shape } from "./dom.js";
import { chart, figure, range } from "./pictures.js";

const statuses = ["picked", "undecided", "dropped"];

function legendOf(counts) {
  const entry = (status) => element("span", { class: `legend ${status}` }, `● ${counts[status].toLocaleString("en")} ${status}`);
  return element("p", {}, ...statuses.filter((status) => counts[status]).flatMap((status) => [entry(status), " "]));
}

function captionOf({ height, counts, points }, [first, second]) {
  const sentences = height === "p_value"
    ? [`A volcano plot. Across is the mean of ${first} less that of ${second}, and up is −log₁₀ of the p-value.`,
      "A variable is dropped once a difference of the size asked for is ruled out, however small its p-value."]
    : [`Across is the mean of ${first} less that of ${second}, and up is its standard error, since this method has no p-values.`,
      "The clearest differences lie low and far out."];
  const all = Object.values(counts).reduce((a, b) => a + b);
  if (points.length < all) sentences.push("Where variables crowd, one dot stands for several.");
  return element("figcaption", { id: "volcano-caption" }, sentences.join(" "));
}

export function drawVolcano(volcano, populations, width) {
  const { height, counts, points } = volcano;
  if (points.length === 0) return [legendOf(counts)];
  const xs = range([0, ...points.map((point) => point.difference)]);
  const top = range([0, ...points.map((point) => point.height)])[1];
  const { svg, x, y, add, bottom } = chart(width, 320, xs, [0, top]);
  svg.setAttribute("aria-labelledby", "volcano-caption");
  add("line", { class: "faint", x1: x(0), x2: x(0), y1: 8, y2: bottom });

  // The picks come first in the list, and are drawn last so that they lie on top.
  for (const point of points.toReversed()) {
    const up = height === "p_value" ? `p = ${figure(10 ** -point.height)}` : `standard error ${figure(point.height)}`;
    const title = shape("title", {}, `${point.variable}: ${point.status}; difference ${figure(point.difference)}, ${up}`);
    add("circle", { class: point.status, cx: x(point.difference), cy: y(point.height), r: point.status === "dropped" ? 2 : 3 }, title);
  }
  return [legendOf(counts), svg, captionOf(volcano, populations)];
}
