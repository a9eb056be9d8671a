// Moves the map by mouse, fingers and keys. `pick` gets a place that is clicked, tapped or entered.
function listen(view, pick) {
  const { canvas } = view, pointers = new Map(), SLACK = 6, STEP = 60;
  let start = null; // of a press that may yet be a click

  const fromMiddle = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
  };
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { right: (a[0] + b[0]) / 2, down: (a[1] + b[1]) / 2, span: Math.hypot(a[0] - b[0], a[1] - b[1]) };
  };
  const showCross = (isOn) => {
    view.hasCross = isOn;
    view.redraw();
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, fromMiddle(event));
    start = pointers.size === 1 ? fromMiddle(event) : null;
    showCross(false);
  });
  canvas.addEventListener("pointermove", (event) => {
    const now = fromMiddle(event);
    if (!pointers.has(event.pointerId) || (start && Math.hypot(now[0] - start[0], now[1] - start[1]) < SLACK)) return;
    start = null;
    const before = grip();
    pointers.set(event.pointerId, now);
    const after = grip();
    view.move(before.right - after.right, before.down - after.down);
    if (before.span && after.span) view.zoomBy(after.span / before.span, after.right, after.down);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && start) pick(view.placeAt(...start));
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("dblclick", (event) => view.zoomBy(2, ...fromMiddle(event)));

  // A wheel that is scrolling the page goes on doing so when the map comes under the pointer.
  let scrolled = -Infinity;
  addEventListener("wheel", (event) => {
    if (event.target !== canvas || event.timeStamp - scrolled < 400 || (event.deltaY > 0 && view.zoom === 1 && !event.ctrlKey)) {
      scrolled = event.timeStamp;
      return;
    }
    event.preventDefault();
    view.zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 8 : event.ctrlKey ? 100 : 240)), ...fromMiddle(event));
  }, { passive: false });

  const keys = {
    ArrowLeft: (step) => view.move(-step, 0),
    ArrowRight: (step) => view.move(step, 0),
    ArrowUp: (step) => view.move(0, -step),
    ArrowDown: (step) => view.move(0, step),
    "+": () => view.zoomBy(2),
    "=": () => view.zoomBy(2),
    "-": () => view.zoomBy(0.5),
    0: () => view.showAll(),
    Home: () => view.showAll(),
    Enter: () => pick(view.placeAt(0, 0)),
    " ": () => pick(view.placeAt(0, 0)),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event.shiftKey ? STEP / 10 : STEP);
    showCross(true);
  });
  canvas.addEventListener("focus", () => showCross(!pointers.size && canvas.matches(":focus-visible")));
  canvas.addEventListener("blur", () => showCross(false));
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-all", "Home"]]) {
    document.getElementById(id).addEventListener("click", keys[key]);
  }
}
