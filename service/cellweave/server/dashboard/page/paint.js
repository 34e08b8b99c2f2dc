// Draws a scene on a canvas. A view is the centre (x, y) and a scale in pixels per map unit.

const INK = "#17212f";
const LABELS_FROM_PX = 48; // between stations
const CELLS_FROM_PX = 5;

export function projection({ x, y, scale }, width, height) {
  return [(east) => width / 2 + (east - x) * scale, (north) => height / 2 - (north - y) * scale];
}

/** Returns the number of stations and users drawn. */
export function paint(context, scene, view, { width, height, showUsers, highlight }) {
  const [px, py] = projection(view, width, height);
  const { stations, users, clusterOf, colours, standby } = scene;
  const gap = scene.spacing * view.scale;
  const within = (points, margin) =>
    [...points.id.keys()].filter(
      (at) =>
        Math.abs(px(points.x[at]) - width / 2) < width / 2 + margin &&
        Math.abs(py(points.y[at]) - height / 2) < height / 2 + margin,
    );
  const shown = within(stations, 3 * gap);
  const shownUsers = showUsers ? within(users, 4) : [];
  const dimmed = (cluster) => highlight?.cluster && cluster !== highlight.cluster;

  const members = new Map();
  for (const at of shown) {
    if (!members.has(clusterOf[at])) members.set(clusterOf[at], []);
    members.get(clusterOf[at]).push(at);
  }
  for (const [cluster, group] of members) {
    if (!cluster) continue;
    context.beginPath();
    for (const at of group) {
      scene.cells[at].forEach(([x, y], corner) =>
        context[corner ? "lineTo" : "moveTo"](px(x), py(y)),
      );
    }
    context.fillStyle = colours.of(cluster);
    context.globalAlpha = dimmed(cluster) ? 0.13 : gap < CELLS_FROM_PX ? 0.45 : 0.27;
    if (standby.has(cluster)) context.globalAlpha /= 3;
    context.fill();
  }
  context.globalAlpha = 1;

  const border = (group, colour, lineWidth) => {
    context.beginPath();
    for (const at of group) {
      scene.cells[at].forEach(([x, y, beyond], corner, cell) => {
        if (clusterOf[beyond] === clusterOf[at]) return;
        const next = cell[(corner + 1) % cell.length];
        context.moveTo(px(x), py(y));
        context.lineTo(px(next[0]), py(next[1]));
      });
    }
    Object.assign(context, { strokeStyle: colour, lineWidth, lineCap: "round" }).stroke();
  };
  if (gap >= CELLS_FROM_PX)
    for (const group of members.values()) border(group, "#fff", Math.min(3, gap / 8));
  if (highlight?.cluster)
    border(members.get(highlight.cluster) ?? [], colours.of(highlight.cluster), 2);

  const dot = Math.max(0.7, Math.min(3, gap / 12));
  for (const at of shownUsers) {
    const cluster = users.cluster[at];
    context.globalAlpha = dimmed(cluster) ? 0.45 : 0.9;
    context.beginPath();
    context.arc(px(users.x[at]), py(users.y[at]), cluster ? dot : dot + 1, 0, 2 * Math.PI);
    if (cluster) Object.assign(context, { fillStyle: colours.of(cluster) }).fill();
    else Object.assign(context, { strokeStyle: "#b3261e", lineWidth: 1.2 }).stroke();
  }
  context.globalAlpha = 1;

  for (const [from, to, strength] of highlight?.links ?? []) {
    context.beginPath();
    context.moveTo(px(from[0]), py(from[1]));
    context.lineTo(px(to[0]), py(to[1]));
    Object.assign(context, { strokeStyle: `${INK}90`, lineWidth: 0.5 + 2 * strength }).stroke();
  }

  const size = Math.max(1, Math.min(8, gap / 4.5));
  Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center" });
  for (const at of shown) {
    const x = px(stations.x[at]),
      y = py(stations.y[at]);
    const colour = clusterOf[at] && !standby.has(clusterOf[at]) ? colours.of(clusterOf[at]) : null;
    station(context, x, y, size, colour, scene.disabled.has(at));
    if (gap < LABELS_FROM_PX) continue;
    const letters = [...stations.id[at]];
    context.fillStyle = INK;
    context.fillText(
      letters.length > 16 ? `…${letters.slice(-15).join("")}` : stations.id[at],
      x,
      y + size + 11,
    );
  }

  if (highlight?.point) {
    context.beginPath();
    context.arc(px(highlight.point[0]), py(highlight.point[1]), 11, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: INK, lineWidth: 2 }).stroke();
  }
  return shown.length + shownUsers.length;
}

function station(context, x, y, size, colour, disabled) {
  context.fillStyle = colour ?? "#fff";
  if (colour && size < 2) return context.fillRect(x - size, y - size, 2 * size, 2 * size);
  context.beginPath();
  if (disabled) {
    for (const side of [-size, size]) {
      context.moveTo(x - size, y - side);
      context.lineTo(x + size, y + side);
    }
  } else {
    context.moveTo(x, y - size);
    context.lineTo(x + size, y + 0.75 * size);
    context.lineTo(x - size, y + 0.75 * size);
    context.closePath();
    context.fill();
  }
  if (colour && size < 4) return;
  Object.assign(context, {
    strokeStyle: INK,
    lineWidth: disabled ? 2 : Math.min(1, size / 3),
  }).stroke();
}
