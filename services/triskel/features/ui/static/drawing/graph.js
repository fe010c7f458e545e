// A small directed graph as SVG, in which no name lies over another.

import { el, svg } from "../dom.js";
import { bounds, freeBox, isFree, separate } from "./boxes.js";
import { layOut } from "./layout.js";

const MARGIN = 24;
const LINE = 16;
const LONGEST_NAME = 30;
const CARD_PADDING = 8;
/** Where along an edge its name may go, best first. */
const STOPS = [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82];
/** How an edge may be bent to pass the other nodes and to find room for its name, best first. */
const DETOURS = [0, 0.15, -0.15, 0.3, -0.3, 0.45];
const ruler = document.createElement("canvas").getContext("2d");

/**
 * A node has an `id`, a `name`, and maybe a `hue`, `notes` and an `href`. An edge has `from`, `to`, a `name`, and maybe
 * a `title`. `spacing` is in pixels. A node is a dot with a `radius`, or without one a card around its words.
 * The names of edges are written out if `nameEdges`, and are tooltips otherwise.
 */
export function drawGraph(nodes, edges, { label, spacing, radius, nameEdges }) {
  const places = new Map(nodes.map((node, place) => [node.id, place]));
  const pairs = edges.map((edge) => [places.get(edge.from), places.get(edge.to)]);
  const boxes = layOut(nodes.length, pairs).map(([x, y], place) => {
    const { name, notes = [] } = nodes[place];
    const width = Math.max(widthOf(name, 13, 600), ...notes.map((note) => widthOf(note, 11.5)));
    const [across, down] = radius ? [0, 2 * radius + 2] : [3 * CARD_PADDING, 2 * CARD_PADDING];
    return {
      x: x * spacing * 1.25,
      y: y * spacing * 0.85,
      width: width + across,
      height: LINE * (notes.length + 1) + down,
    };
  });
  separate(boxes);
  const ends = boxes.map((box) => (radius ? { x: box.x, y: box.y - box.height / 2 + radius, radius } : box));

  // A dot's words leave room beside the dot, where the name of an edge can go.
  const taken = boxes.flatMap((box, place) =>
    radius
      ? [
          { ...box, y: box.y + radius, height: box.height - 2 * radius - 4 },
          { ...ends[place], width: 2 * radius, height: 2 * radius },
        ]
      : [box],
  );
  const turns = [];
  const lines = edges.map((edge, place) => {
    const [from, to] = pairs[place];
    const earlier = pairs.slice(0, place).filter((pair) => pair[0] === from && pair[1] === to).length;
    const hasReturn = pairs.some((pair) => pair[0] === to && pair[1] === from);
    const bend = (earlier + (hasReturn ? 0.5 : 0)) * (nameEdges ? 0.4 : 0.2);
    const size = { width: widthOf(edge.name, 11.5), height: 8 };
    const others = boxes.filter((_, node) => node !== from && node !== to);
    const faults = ({ spots }) =>
      spots.filter(([x, y]) => !isFree({ x, y, width: 0, height: 0 }, others)).length +
      (spots.some(([x, y]) => isFree({ ...size, x, y }, taken)) ? 0 : 2);
    const ways = (nameEdges ? DETOURS : [0]).map((detour) => arc(ends[from], ends[to], bend + detour));
    const { path, spots } = from === to ? loop(ends[from], earlier) : ways.sort((a, b) => faults(a) - faults(b))[0];
    turns.push({ x: spots[0][0], y: spots[0][1], width: 0, height: 0 });
    const line = svg("path.edge", { d: path, "marker-end": "url(#arrow)" }, svg("title", {}, edge.title ?? edge.name));
    if (!nameEdges) return { line };
    taken.push(freeBox(size, spots, taken));
    return { line, name: caption(".minor", taken.at(-1).x, taken.at(-1).y + 4, edge.name, edge.title) };
  });

  const shapes = nodes.map(({ name, hue, notes = [], href }, place) => {
    const { x, y, width, height } = boxes[place];
    const top = y - height / 2;
    const base = top + 12 + (radius ? 2 * radius + 2 : CARD_PADDING);
    return svg(
      href ? "a" : "g",
      { href, "--hue": hue ?? 0 },
      radius
        ? svg("circle", { cx: x, cy: top + radius, r: radius })
        : svg("rect", { x: x - width / 2, y: top, width, height, rx: 8 }),
      caption(nameEdges ? ".strong" : "", x, base, name),
      notes.map((note, row) => caption(".minor", x, base + LINE * (row + 1), note)),
    );
  });
  const head = { id: "arrow", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" };
  const viewBox = bounds([...taken, ...turns], MARGIN);
  const frame = { viewBox: viewBox.join(" "), "--width": `${viewBox[2]}px`, role: "group", "aria-label": label };
  const marker = svg("marker", head, svg("path", { d: "M0 0L8 4L0 8z" }));
  const layers = [lines.map(({ line }) => line), lines.map(({ name }) => name), shapes];
  return el("div.drawing", { tabindex: 0 }, svg("svg", frame, marker, layers));
}

function shortened(text) {
  return text.length > LONGEST_NAME ? `${text.slice(0, 14)}…${text.slice(15 - LONGEST_NAME)}` : text;
}

function widthOf(text, size, weight = 400) {
  ruler.font = `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(shortened(text)).width;
}

function caption(classes, x, y, text, title = shortened(text) !== text && text) {
  return svg(`text${classes}`, { x, y }, shortened(text), title && svg("title", {}, title));
}

/** Where the way from the middle of a dot or a card towards a point leaves it. */
function rim({ x, y, radius, width, height }, [towardsX, towardsY]) {
  const [dx, dy] = [towardsX - x, towardsY - y];
  const share = radius
    ? (radius + 2) / (Math.hypot(dx, dy) || 1)
    : Math.min((width / 2 + 2) / Math.abs(dx), (height / 2 + 2) / Math.abs(dy), 1);
  return [x + dx * share, y + dy * share];
}

/** From rim to rim, bowed to the left of its direction by `bend` times its length. */
function arc(from, to, bend) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const control = [from.x + dx / 2 + dy * bend, from.y + dy / 2 - dx * bend];
  const [start, end] = [rim(from, control), rim(to, control)];
  const at = (t) =>
    [0, 1].map((axis) => (1 - t) ** 2 * start[axis] + 2 * t * (1 - t) * control[axis] + t ** 2 * end[axis]);
  return { path: `M${start}Q${control} ${end}`, spots: STOPS.map(at) };
}

function loop({ x, y, radius, height }, earlier) {
  const [top, reach] = [y - (radius ?? height / 2 + 1), 32 + earlier * 24];
  return {
    path: `M${[x - 7, top]}C${[x - reach, top - reach]} ${[x + reach, top - reach]} ${[x + 7, top]}`,
    spots: [[x, top - 0.75 * reach - 9]],
  };
}
