// Each station's Voronoi cell, clipped to a maximum radius.

const SIDES = 16;
const MOST_NEIGHBOURS = 48;

/** Each cell is a list of corners `[x, y, the station across the next edge, or -1]`. */
export function cellsOf(x, y) {
  const spacing = usualSpacing(x, y);
  const reach = 2.4 * spacing;
  const square = (at) => [Math.floor(x[at] / (2 * reach)), Math.floor(y[at] / (2 * reach))];
  const grid = new Map();
  x.forEach((_, at) => {
    const key = square(at).join();
    if (!grid.has(key)) grid.set(key, []);
    grid.get(key).push(at);
  });
  const cells = x.map((_, at) => {
    const [column, line] = square(at);
    const distance = (other) => (x[other] - x[at]) ** 2 + (y[other] - y[at]) ** 2;
    const near = [];
    for (let step = 0; step < 9; step++) {
      const others =
        grid.get(`${column + (step % 3) - 1},${line + Math.floor(step / 3) - 1}`) ?? [];
      for (const other of others) if (distance(other) < 4 * reach * reach) near.push(other);
    }
    near.sort((a, b) => distance(a) - distance(b));
    let cell = Array.from({ length: SIDES }, (_, side) => {
      const angle = (2 * Math.PI * side) / SIDES;
      return [reach * Math.cos(angle), reach * Math.sin(angle), -1];
    });
    for (const other of near.slice(0, MOST_NEIGHBOURS)) {
      if (distance(other) > 0) cell = cut(cell, x[other] - x[at], y[other] - y[at], other);
    }
    return cell.map(([east, north, beyond]) => [east + x[at], north + y[at], beyond]);
  });
  return { cells, spacing };
}

/** Clip a cell around the origin by the perpendicular bisector to station `other` at (dx, dy). */
function cut(cell, dx, dy, other) {
  const past = (corner) => corner[0] * dx + corner[1] * dy - (dx * dx + dy * dy) / 2;
  if (cell.every((corner) => past(corner) <= 0)) return cell;
  const kept = [];
  cell.forEach((from, at) => {
    const to = cell[(at + 1) % cell.length];
    const a = past(from),
      b = past(to),
      part = a / (a - b);
    if (a <= 0) kept.push(from);
    if (a <= 0 === b <= 0) return;
    kept.push([
      from[0] + part * (to[0] - from[0]),
      from[1] + part * (to[1] - from[1]),
      a <= 0 ? other : from[2],
    ]);
  });
  return kept;
}

/** Half the median distance to the fourth nearest station, to skip co-located sectors. */
function usualSpacing(x, y) {
  const found = [];
  for (let at = 0; at < x.length; at += Math.ceil(x.length / 40)) {
    const squares = Float64Array.from(
      x,
      (_, other) => (x[other] - x[at]) ** 2 + (y[other] - y[at]) ** 2,
    );
    found.push(Math.sqrt(squares.sort()[Math.min(4, x.length - 1)]));
  }
  return found.sort((a, b) => a - b)[found.length >> 1] / 2 || 50;
}
