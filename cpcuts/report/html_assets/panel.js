// Users' text reaches the page only as text nodes, through `element`.
const byId = (id) => document.getElementById(id);
const read = (id) => JSON.parse(byId(id).textContent);
const { grid, noun, layers, columns } = read("common");
const column = (name) => columns.findIndex((other) => other.name === name);
const isRemnant = (cut) => cut[column("remnant")] === 1;
const shown = columns.map((_, place) => place).filter((place) => place !== column("remnant"));

const view = new PlanView(byId("map"), grid);
const state = { bench: null, layer: 0, pointed: null, pinned: null };

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ROUNDED = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, minimumSignificantDigits: 3 });

function text(cut, place) {
  const value = cut[place];
  if (place === column("cut")) return `${isRemnant(cut) ? "R" : ""}${value}`;
  if (typeof value !== "number") return value ?? "-";
  return (Number.isInteger(value) || Math.abs(value) >= 100 ? WHOLE : ROUNDED).format(value);
}

function showBench() {
  const picker = byId("bench");
  Object.assign(state, { bench: new Bench(read(`bench-${picker.value}`)), pinned: null });
  byId("up").disabled = picker.selectedIndex === 0;
  byId("down").disabled = picker.selectedIndex === picker.length - 1;
  showTable();
  fitMap();
}

function showTable() {
  const { cuts } = state.bench.data;
  const classes = shown.map((place) => (cuts.some((cut) => typeof cut[place] === "string") ? "" : "number"));
  const row = (tag, cell) =>
    element("tr", {}, ...shown.map((place, n) => element(tag, { className: classes[n] }, cell(place))));
  byId("cuts").tHead.replaceChildren(row("th", (place) => columns[place].heading));
  const body = document.createDocumentFragment();
  cuts.forEach((cut, number) => {
    body.appendChild(row("td", (place) => text(cut, place))).onpointerenter = () => point(number);
  });
  byId("cuts").tBodies[0].replaceChildren(body);
}

function showLayer(layer) {
  state.layer = layer;
  [...byId("layers").children].forEach((button, n) => button.setAttribute("aria-pressed", n === layer));
  const { title, palette, names, ends } = layers[layer];
  const swatch = (name, code) => element("span", {}, element("i", { style: `background: ${palette[code]}` }), name);
  const key = names.length
    ? [element("div", { className: "swatches" }, ...names.map(swatch))]
    : [element("div", { className: "ramp", style: `background: linear-gradient(to right, ${palette})` }),
       spread(ends[0], `${ends[1]} and over`)];
  byId("key").replaceChildren(element("h3", {}, title), ...key);
}

function spread(left, right) {
  return element("div", { className: "spread" }, element("span", {}, left), element("span", {}, right));
}

function fitMap() {
  view.fit(state.bench);
  drawMap();
}

function drawMap() {
  const { bench, layer } = state;
  view.draw(bench, layer, layers[layer], (cut) => text(bench.data.cuts[cut], column("cut")));
  point(null);
}

/** Show the figures of the cut under the pointer, or else of the one last clicked. */
function point(number) {
  state.pointed = number ?? state.pinned;
  const cut = state.bench.data.cuts[state.pointed];
  view.highlight(state.bench.outlines[state.pointed]);
  byId("cuts").querySelector(".pointed")?.classList.remove("pointed");
  byId("cuts").tBodies[0].rows[state.pointed ?? -1]?.classList.add("pointed");
  const hint = `Point at a ${noun} for its figures, and click to keep them. Drag to pan; Ctrl and scroll, ` +
    "or double-click, to zoom. Hatched blocks are remnants, for which the rules have no room.";
  byId("pointed").replaceChildren(...(cut ? figures(cut) : [element("p", {}, hint)]));
}

function figures(cut) {
  const title = `${isRemnant(cut) ? "Remnant" : columns[column("cut")].heading} ${cut[column("cut")]}`;
  const rest = shown.filter((place) => place !== column("cut"));
  return [element("h3", {}, title), ...rest.map((place) => spread(columns[place].heading, text(cut, place)))];
}

function stepBench(step) {
  byId("bench").selectedIndex += step;
  showBench();
}

function zoom(event, factor) {
  event.preventDefault();
  view.zoomAt(event.offsetX, event.offsetY, factor);
  drawMap();
}

const cutUnder = (event) => view.cutAt(state.bench, { x: event.offsetX, y: event.offsetY });

Object.assign(byId("map"), {
  onpointermove(event) {
    if (event.buttons) {
      view.pan(event.movementX, event.movementY);
      drawMap();
    } else if ((cutUnder(event) ?? state.pinned) !== state.pointed) point(cutUnder(event));
  },
  onpointerleave: () => point(null),
  onclick: (event) => point((state.pinned = cutUnder(event))),
  ondblclick: (event) => zoom(event, 2),
  onwheel(event) {
    if (event.ctrlKey || event.metaKey) zoom(event, event.deltaY < 0 ? 1.25 : 0.8);
  },
});
byId("cuts").onpointerleave = () => point(null);
byId("bench").onchange = showBench;
byId("up").onclick = () => stepBench(-1);
byId("down").onclick = () => stepBench(1);
byId("fit").onclick = window.onresize = fitMap;
byId("layers").append(...layers.map(({ title }, layer) =>
  element("button", { onclick() { showLayer(layer); drawMap(); } }, title)));

showLayer(0);
showBench();
