// Keeps the boxes of a drawing apart. A box has its middle at `x` and `y`, a `width` and a `height`.

const GAP = 6;
const ROUNDS = 200;

/** How far two boxes reach into each other along each axis. They overlap if both are positive. */
function depths(one, other) {
  return [
    (one.width + other.width) / 2 + GAP - Math.abs(one.x - other.x),
    (one.height + other.height) / 2 + GAP - Math.abs(one.y - other.y),
  ];
}

function overlap(one, other) {
  return depths(one, other).every((depth) => depth > 0);
}

export function isFree(box, taken) {
  return !taken.some((other) => overlap(box, other));
}

/** Moves boxes until none overlaps another: each pair gives way along the axis on which that takes less. */
export function separate(boxes) {
  const pairs = boxes.flatMap((one, place) => boxes.slice(0, place).map((other) => [one, other]));
  for (let round = 1; pairs.some((pair) => overlap(...pair)); round++) {
    for (const [one, other] of pairs) {
      if (!overlap(one, other)) continue;
      const [across, down] = depths(one, other);
      const [axis, depth] = across < down ? ["x", across] : ["y", down];
      const shift = (depth / 2 + 1) * (Math.sign(one[axis] - other[axis]) || 1);
      one[axis] += shift;
      other[axis] -= shift;
    }
    // A crowd that only jostles needs more room.
    if (round > ROUNDS) for (const box of boxes) Object.assign(box, { x: box.x * 1.05, y: box.y * 1.05 });
  }
}

/** A box of this size at the first of the `spots` that is free or, failing that, a little above or below one. */
export function freeBox(size, spots, taken) {
  for (let shift = 0; ; shift = shift > 0 ? -shift : 8 - shift) {
    const boxes = spots.map(([x, y]) => ({ ...size, x, y: y + shift }));
    const free = boxes.find((box) => isFree(box, taken));
    if (free) return free;
  }
}

/** [left, top, width, height] of all boxes, with a margin. */
export function bounds(boxes, margin) {
  const ends = (axis, size) => boxes.flatMap((box) => [box[axis] - box[size] / 2, box[axis] + box[size] / 2]);
  const [xs, ys] = [ends("x", "width"), ends("y", "height")];
  const [left, top] = [Math.min(...xs) - margin, Math.min(...ys) - margin];
  return [left, top, Math.max(...xs) + margin - left, Math.max(...ys) + margin - top];
}
