// Mouse, touch and keys on the map, as calls to pan, zoom, fit, hover and pick.

const STEP_PX = 60;
const CLICK_PX = 5;

export function listen(canvas, map) {
  const down = new Map();
  let travelled = 0;

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    travelled = down.size ? Infinity : 0;
    down.set(event.pointerId, [event.offsetX, event.offsetY]);
  };
  canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
    const from = down.get(pointerId);
    if (!from) return map.hover(x, y);
    const other = [...down.values()].find((point) => point !== from);
    down.set(pointerId, [x, y]);
    travelled += Math.hypot(x - from[0], y - from[1]);
    map.pan((x - from[0]) / down.size, (y - from[1]) / down.size);
    if (!other) return;
    const spread = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
    map.zoom(spread([x, y]) / spread(from), (x + other[0]) / 2, (y + other[1]) / 2);
  };
  canvas.onpointerup = (event) => {
    if (down.delete(event.pointerId) && travelled < CLICK_PX)
      map.pick(event.offsetX, event.offsetY);
  };
  canvas.onpointercancel = (event) => down.delete(event.pointerId);
  canvas.onpointerleave = () => map.hover(NaN, NaN);
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      map.zoom(
        Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)),
        event.offsetX,
        event.offsetY,
      );
    },
    { passive: false },
  );

  const keys = {
    ArrowLeft: () => map.pan(STEP_PX, 0),
    ArrowRight: () => map.pan(-STEP_PX, 0),
    ArrowUp: () => map.pan(0, STEP_PX),
    ArrowDown: () => map.pan(0, -STEP_PX),
    "+": () => map.zoom(1.5),
    "=": () => map.zoom(1.5),
    "-": () => map.zoom(1 / 1.5),
    0: () => map.fit(),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}
