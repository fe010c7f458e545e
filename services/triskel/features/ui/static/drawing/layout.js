// Places the nodes of a small graph, so that distances on the page follow distances in the graph.

const ROUNDS = 150;
const GAP = 0.9;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** `edges` are pairs of node numbers. Gives [x, y] for each node, with edges about 1 long. There is no chance in it. */
export function layOut(count, edges) {
  const reached = hops(count, edges);
  const components = [...Map.groupBy(reached.keys(), (node) => Math.min(...reached[node].keys())).values()];
  components.sort((one, other) => other.length - one.length);
  const drawings = components.map((nodes) => spread(nodes.map((from) => nodes.map((to) => reached[from].get(to)))));
  const [nodes, points] = [components.flat(), inRows(drawings).flat()];
  return reached.map((_, node) => points[nodes.indexOf(node)]);
}

/** Places the nodes of one connected component, given the distances between all pairs. */
function spread(distances) {
  const points = distances.map((_, node) => polar(Math.sqrt(node + 1), node * GOLDEN_ANGLE));
  for (let round = 0; round < ROUNDS && points.length > 1; round++) {
    for (const node of points.keys()) points[node] = leastStress(node, points, distances[node]);
  }
  return lyingFlat(points);
}

/** Moves lists of points next to each other, in rows that together are a little wider than high. */
function inRows(drawings) {
  const frames = drawings.map((points) => {
    const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
    const [left, top] = [Math.min(...xs), Math.min(...ys)];
    return { points, left, top, width: Math.max(...xs) - left + GAP, height: Math.max(...ys) - top + GAP };
  });
  const longest = 1.25 * Math.sqrt(frames.reduce((area, { width, height }) => area + width * height, 0));
  let [rowEnd, rowTop, bottom] = [0, 0, 0];
  return frames.map(({ points, left, top, width, height }) => {
    if (rowEnd + width > longest) [rowEnd, rowTop] = [0, bottom];
    const moved = points.map(([x, y]) => [x - left + rowEnd, y - top + rowTop]);
    [rowEnd, bottom] = [rowEnd + width, Math.max(bottom, rowTop + height)];
    return moved;
  });
}

function polar(radius, angle) {
  return [radius * Math.cos(angle), radius * Math.sin(angle)];
}

/** For each node, a map from the nodes that a path leads to, to its length. */
function hops(count, edges) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [one, other] of edges) {
    neighbours[one].push(other);
    neighbours[other].push(one);
  }
  return neighbours.map((_, start) => {
    const found = new Map([[start, 0]]);
    for (const [node, distance] of found) {
      for (const next of neighbours[node]) if (!found.has(next)) found.set(next, distance + 1);
    }
    return found;
  });
}

/** A step of stress majorisation: the mean of where each other node wants this one, near nodes counting most. */
function leastStress(node, points, distances) {
  let [x, y, weights] = [0, 0, 0];
  for (const [other, [otherX, otherY]] of points.entries()) {
    if (other === node) continue;
    const [dx, dy] = [points[node][0] - otherX, points[node][1] - otherY];
    const [stretch, weight] = [distances[other] / (Math.hypot(dx, dy) || 1), distances[other] ** -2];
    x += weight * (otherX + dx * stretch);
    y += weight * (otherY + dy * stretch);
    weights += weight;
  }
  return [x / weights, y / weights];
}

/** Centred, and turned so that the longest extent runs from left to right, with the first node on the left. */
function lyingFlat(points) {
  const mean = (of) => points.reduce((sum, point) => sum + of(...point), 0) / points.length;
  const [midX, midY] = [mean((x) => x), mean((x, y) => y)];
  const tilt =
    Math.atan2(
      mean((x, y) => 2 * (x - midX) * (y - midY)),
      mean((x, y) => (x - midX) ** 2 - (y - midY) ** 2),
    ) / 2;
  const turned = points.map(([x, y]) => polar(Math.hypot(x - midX, y - midY), Math.atan2(y - midY, x - midX) - tilt));
  return turned[0][0] > 0 ? turned.map(([x, y]) => [-x, y]) : turned;
}
