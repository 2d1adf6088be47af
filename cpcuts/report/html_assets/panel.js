// Users' text reaches the page only as text nodes, through `element`.
const byId = (id) => document.getElementById(id);
const read = (id) => JSON.parse(byId(id).textContent);
const { grid, layers, listing, colours } = read("common");
const colourOf = new Map(colours), table = byId("cuts"), picker = byId("bench");

const view = new PlanView(byId("map"), grid);
// `areas` are the bench's cuts, or the places of an overlay. `kept` and `pointed` count in them.
const state = { bench: null, number: null, layer: 0, areas: null, pointed: null, kept: null, size: "" };
const listed = () => layers[state.layer].listing ?? listing;
const mapSize = () => `${view.canvas.clientWidth} ${view.canvas.clientHeight}`;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ROUNDED = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, minimumSignificantDigits: 3 });
const swatch = (colour) => element("i", { className: "swatch", style: `background: ${colour}` });
const spread = (left, ...right) =>
  element("div", { className: "spread" }, element("span", {}, left), element("span", {}, element("bdi", {}, ...right)));

/** What stands for one figure of a row. A destination has its colour before it. */
function figure(row, place) {
  const value = row?.[place] ?? "-";
  if (typeof value === "number") {
    return [(Number.isInteger(value) || Math.abs(value) >= 100 ? WHOLE : ROUNDED).format(value)];
  }
  const isColoured = listed().columns[place].isDestination && colourOf.has(value);
  const words = String(value).match(/[^_]*_?/g).flatMap((word) => [word, element("wbr", {})]);
  return isColoured ? [swatch(colourOf.get(value)), ...words] : words;
}

function showBench(number, layer = state.layer) {
  Object.assign(state, { number, bench: new Bench(read(`bench-${number}`)) });
  picker.value = number;
  byId("up").disabled = picker.selectedIndex === 0;
  byId("down").disabled = picker.selectedIndex === picker.length - 1;
  view.fit(state.bench);
  showLayer(layer);
}

function showLayer(layer) {
  const { title, palette, names, ends, overlay, text } = layers[(state.layer = layer)];
  [...byId("layers").children].forEach((button, n) => button.setAttribute("aria-pressed", n === layer));
  const entries = names.map((name, code) => element("span", {}, swatch(palette[code]), name));
  const key = names.length
    ? [element("div", { className: "swatches" }, ...entries)]
    : [element("div", { className: "ramp", style: `background: linear-gradient(to right, ${palette})` }),
       spread(ends[0], `${ends[1]} and over`)];
  byId("key").replaceChildren(element("h3", {}, title), ...key, text ? element("p", {}, text) : "");
  const areas = state.bench.overlays[overlay] ?? state.bench;
  if (areas !== state.areas) {
    Object.assign(state, { areas, kept: null });
    showTable();
  }
  drawMap();
}

function showTable() {
  const { rows } = state.areas, { columns } = listed(), body = document.createDocumentFragment();
  const line = (tag, content) => element("tr", {}, ...columns.map(({ isNumber }, place) =>
    element(tag, { className: isNumber ? "number" : "" }, element("span", {}, ...content(place)))));
  table.tHead.replaceChildren(line("th", (place) => [columns[place].heading]));
  rows.forEach((row, number) => {
    body.appendChild(line("td", (place) => figure(row, place))).tabIndex = number ? -1 : 0;
  });
  table.tBodies[0].replaceChildren(body);
  table.parentNode.scrollTo(0, 0);
  fitToPaper(table, columns[1]?.isDestination ? 2 : 1);
}

function drawMap() {
  state.size = mapSize();
  view.draw(state.bench, state.layer, layers[state.layer]);
  point(null);
}

/** Show the figures of the area under the mouse, or else of the kept one. The panel always has the
 *  same lines, so that nothing under it moves. */
function point(number) {
  state.pointed = number ?? state.kept;
  const row = state.areas.rows[state.pointed], { noun, columns } = listed();
  view.highlight(state.areas, state.pointed);
  table.querySelector(".pointed")?.classList.remove("pointed");
  table.tBodies[0].rows[state.pointed ?? -1]?.classList.add("pointed");
  const title = row ? `${noun} ${row[0]}` : `No ${noun.toLowerCase()} chosen`;
  const lines = columns.map(({ heading }, place) => spread(heading, ...figure(row, place)));
  byId("pointed").replaceChildren(element("h3", {}, title), ...lines.slice(1));
}

function hover(number) {
  if ((number ?? state.kept) !== state.pointed) point(number);
}

/** Keep one area, or none, and bring it into sight on the map and in the table. */
function keep(number) {
  state.kept = number;
  const row = table.tBodies[0].rows[number ?? -1], box = table.parentNode;
  table.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
  if (row) {
    table.querySelector("[tabindex='0']").tabIndex = -1;
    Object.assign(row, { tabIndex: 0 }).setAttribute("aria-selected", true);
    const least = row.offsetTop + row.offsetHeight - box.clientHeight;
    box.scrollTop = Math.min(Math.max(box.scrollTop, least), row.offsetTop - table.tHead.offsetHeight);
  }
  if (row && view.reveal(state.areas.places[number].label)) drawMap();
  else point(null);
  remember();
}

/** Keep the area so many rows on from another, and return its number. */
function keepNext(from, step) {
  const last = state.areas.rows.length - 1;
  if (last >= 0) keep(Math.min(Math.max((from ?? -1) + step, 0), last));
  return state.kept;
}

// The browser's history holds what is shown, so Back and Reload return to it. Browsers limit how
// often it may be written, and a view that is not saved is no loss.
function remember() {
  const { number, layer, kept } = state, zoom = view.zoom / view.fitted;
  try {
    history.replaceState({ number, layer, kept, zoom, centre: view.centre }, "");
  } catch {}
}

/** A later run may have written the file again, with other benches. */
function recall(saved) {
  if (!(saved && byId(`bench-${saved.number}`) && layers[saved.layer])) return showBench(picker.value);
  showBench(saved.number, saved.layer);
  keep(state.areas.rows[saved.kept] ? saved.kept : null);
  changeView(() => Object.assign(view, { zoom: saved.zoom * view.fitted, centre: saved.centre }));
}

function changeView(change) {
  change();
  drawMap();
  remember();
}

function pickBench(step) {
  showBench(picker.options[picker.selectedIndex + step].value);
  remember();
  if (document.activeElement.disabled) picker.focus();
}

/** Do what a key stands for, if anything. Keys with Ctrl, Alt or Cmd are the browser's. */
function press(event, actions) {
  const action = actions[event.key] ?? actions[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  action();
}

const panBy = (dx, dy) => () => changeView(() => view.pan(dx, dy));
const zoomBy = (factor) => () => changeView(() => view.zoomAt(view.middle, factor));
const fitMap = () => changeView(() => view.fit(state.bench));
const areaAt = (pixel) => pixel && state.areas.at(view.cellAt(pixel));
const rowOf = (event) => event.target.closest("tbody tr")?.sectionRowIndex ?? null;

followGestures(view, {
  hover: (pixel) => hover(areaAt(pixel)),
  tap: (pixel) => keep(areaAt(pixel)),
  move: drawMap,
  rest: remember,
});
view.canvas.onkeydown = (event) => press(event, {
  ArrowLeft: panBy(60, 0), ArrowRight: panBy(-60, 0), ArrowUp: panBy(0, 60), ArrowDown: panBy(0, -60),
  "+": zoomBy(1.5), "=": zoomBy(1.5), "-": zoomBy(1 / 1.5), 0: fitMap,
  n: () => keepNext(state.kept, 1), p: () => keepNext(state.kept, -1), Escape: () => keep(null),
});
table.onkeydown = (event) => {
  const go = (step) => () => table.tBodies[0].rows[keepNext(rowOf(event), step)].focus();
  press(event, {
    Enter: go(0), " ": go(0), ArrowDown: go(1), ArrowUp: go(-1), PageDown: go(10), PageUp: go(-10),
    Home: go(-Infinity), End: go(Infinity), Escape: () => keep(null),
  });
};
table.onclick = (event) => {
  if (rowOf(event) !== null) keep(rowOf(event));
};
table.onpointermove = (event) => {
  if (event.pointerType === "mouse") hover(rowOf(event));
};
table.onpointerleave = () => hover(null);
picker.onchange = () => pickBench(0);
byId("up").onclick = () => pickBench(-1);
byId("down").onclick = () => pickBench(1);
byId("closer").onclick = zoomBy(1.5);
byId("further").onclick = zoomBy(1 / 1.5);
byId("fit").onclick = fitMap;
byId("layers").append(...layers.map(({ title }, layer) =>
  element("button", { onclick() { showLayer(layer); remember(); } }, title)));

// A phone resizes the window as its address bar comes and goes, which leaves the map as it is.
window.onresize = () => {
  if (mapSize() === state.size || matchMedia("print").matches) return;
  const { centre } = view, zoom = view.zoom / view.fitted;
  view.fit(state.bench);
  changeView(() => Object.assign(view, { zoom: zoom * view.fitted, centre }));
};
// After Back, a browser may have put an old choice in the list, or dropped the canvas's pixels.
window.onpageshow = () => {
  picker.value = state.number;
  drawMap();
};

recall(history.state);
