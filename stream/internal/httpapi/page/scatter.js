// The observations or groups on their first two principal components.
import { element, shape } from "./dom.js";
import { caption, chart, colour, legend, range } from "./pictures.js";
import { describe, nameOf, offer } from "./withdraw.js";

export const pointsOf = ({ unit, points }) => points.map((point) => ({ ...point, isGroup: unit === "groups" }));

// fitted cuts the middle out of a name that has too little room. Ids often differ only at their ends.
function fitted(name, pixels) {
  const room = Math.floor(pixels / 8);
  if (name.length <= room) return name;
  const start = Math.floor(room / 3);
  return `${name.slice(0, start)}…${name.slice(start + 1 - room)}`;
}

function outlierList(outliers) {
  if (outliers.length === 0) return "";
  const entries = outliers.map((point) => element("li", {}, element("bdi", {}, describe(point))));
  return element("div", { id: "outliers", class: "groups" },
    element("p", {}, "Ringed, as unlike the rest of their populations:"), element("ul", {}, ...entries));
}

export function drawScatter(path, labels, plot, width) {
  const { attempt, unit, omitted, shares } = plot;
  const points = pointsOf(plot);
  if (points.length === 0) return [];
  const isGroup = unit === "groups";
  const noun = isGroup ? "group" : "observation";
  const { svg, x, y, add } = chart(width, 300, range(points.map((p) => p.x), 0.08), range(points.map((p) => p.y), 0.12));
  svg.setAttribute("aria-labelledby", "scatter-caption");
  for (const point of points) {
    const [cx, cy] = [x(point.x), y(point.y)];
    const ink = colour(labels.indexOf(point.population));
    const dot = add("circle", { class: "point", cx, cy, r: 4.5, stroke: ink, fill: point.held ? "transparent" : ink }, shape("title", {}, describe(point)));
    dot.addEventListener("click", () => offer(path, attempt, point));
    if (!point.outlier) continue;
    add("circle", { class: "outlier", cx, cy, r: 9 });
    const onLeft = cx > width / 2;
    const name = fitted(nameOf(point), (onLeft ? cx - 56 : width - cx) - 13);
    add("text", { class: "outlier", x: cx + (onLeft ? -13 : 13), y: cy + 4, "text-anchor": onLeft ? "end" : "start" }, name);
  }
  const [across, up] = shares.map((share) => Math.round(100 * share));
  const words = caption(`The ${noun}s along the two directions in which they vary most (${across}% across, ${up}% up). `,
    isGroup ? "Each point is the mean of a full group's scans. " : "",
    points.some((p) => p.held) ? "Hollow ones are held for the plan. " : "",
    omitted ? `${omitted} later ones are not shown. ` : "",
    labels.length > 1 ? "Populations may overlap here, even wholly, with nothing amiss. " : "",
    element("strong", {}, "Withdraw only one that is known to be faulty for a reason outside this plot"),
    ", such as a spilt sample or a label that the records show to be wrong. ",
    "Withdrawing one for where it lies makes the error rates look better than they are.");
  words.id = "scatter-caption";
  return [legend(labels), svg, outlierList(points.filter((p) => p.outlier)), words];
}
