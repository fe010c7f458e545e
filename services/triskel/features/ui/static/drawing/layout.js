// Places the nodes of a small graph, so that distances on the page follow distances in the graph.

const ROUNDS = 150;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** `edges` are pairs of node numbers. Gives [x, y] for each node, with edges about 1 long. There is no chance in it. */
export function layOut(count, edges) {
  const distances = hops(count, edges);
  const points = distances.map((_, node) => polar(Math.sqrt(node + 1), node * GOLDEN_ANGLE));
  for (let round = 0; round < ROUNDS && count > 1; round++) {
    for (const node of points.keys()) points[node] = leastStress(node, points, distances[node]);
  }
  return lyingFlat(points);
}

function polar(radius, angle) {
  return [radius * Math.cos(angle), radius * Math.sin(angle)];
}

/** Between all pairs. Nodes that no path joins count as a little further apart than any that one does. */
function hops(count, edges) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [one, other] of edges) {
    neighbours[one].push(other);
    neighbours[other].push(one);
  }
  const reached = neighbours.map((_, start) => {
    const found = new Map([[start, 0]]);
    for (const [node, distance] of found) {
      for (const next of neighbours[node]) if (!found.has(next)) found.set(next, distance + 1);
    }
    return found;
  });
  const apart = Math.max(...reached.map((found) => Math.max(...found.values())), Math.sqrt(count) / 2) + 0.5;
  return reached.map((found) => neighbours.map((_, node) => found.get(node) ?? apart));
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
