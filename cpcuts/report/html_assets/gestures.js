// A press that strays no further than this, in pixels, is a click or a tap.
const SLOP = { mouse: 4, pen: 10, touch: 10 };

/** Drags and pinches move the view. `on` hears of each hover, tap and move, and when moving ends. */
function followGestures(view, on) {
  const { canvas } = view, pressed = new Map();
  let isMoving = false;

  function pixelOf({ clientX, clientY }) {
    const { left, top } = canvas.getBoundingClientRect();
    return { x: clientX - left - canvas.clientLeft, y: clientY - top - canvas.clientTop };
  }

  /** The middle of the first two fingers, and the distance between them. */
  function grip() {
    const [a, b = a] = pressed.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, span: Math.hypot(a.x - b.x, a.y - b.y) };
  }

  function zoom(event, factor) {
    event.preventDefault();
    view.zoomAt(pixelOf(event), factor);
    on.move();
    on.rest();
  }

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pixelOf(event));
    isMoving = pressed.size > 1;
  };
  canvas.onpointermove = (event) => {
    const pixel = pixelOf(event), last = pressed.get(event.pointerId);
    if (!last) return event.pointerType === "mouse" ? on.hover(pixel) : undefined;
    isMoving ||= Math.hypot(pixel.x - last.x, pixel.y - last.y) > (SLOP[event.pointerType] ?? SLOP.touch);
    if (!isMoving) return;
    const before = grip();
    pressed.set(event.pointerId, pixel);
    const after = grip();
    view.pan(after.x - before.x, after.y - before.y);
    if (before.span && after.span) view.zoomAt(after, after.span / before.span);
    on.move();
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (!pressed.delete(event.pointerId)) return;
    if (isMoving) on.rest();
    else if (event.type === "pointerup") on.tap(pixelOf(event));
  };
  canvas.onpointerleave = () => on.hover(null);
  canvas.ondblclick = (event) => zoom(event, 2);
  canvas.onwheel = (event) => {
    if (event.ctrlKey || event.metaKey) zoom(event, event.deltaY < 0 ? 1.25 : 0.8);
  };
}
