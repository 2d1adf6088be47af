"use strict";

const INK = "#1d2733", MUTED = "#66717e", NO_VALUE = "#e4e7eb", ACCENT = "#0b57d0";
const SIDES = [[1, 0], [0, 1], [-1, 0], [0, -1]];
const UNSCALED = document.createElement("canvas").getContext("2d");
const cellKey = (i, j) => `${i},${j}`;

/** One bench's blocks as paths in cell units, built once and drawn at any zoom. */
class Bench {
  constructor(data) {
    this.data = data;
    this.cutAt = new Map(data.i.map((i, block) => [cellKey(i, data.j[block]), data.cut[block]]));
    this.outlines = data.cuts.map(() => new Path2D());
    this.hatching = new Path2D();
    this.fills = new Map();
    for (const block of data.remnants) {
      this.hatching.moveTo(data.i[block] - 0.5, data.j[block] - 0.5);
      this.hatching.lineTo(data.i[block] + 0.5, data.j[block] + 0.5);
    }
    this.labels = data.lines ? this.traceLines() : this.traceBlocks();
  }

  /** Outline each cut as it was written, and say where its label stands. */
  traceLines() {
    this.data.lines.forEach(({ rings }, cut) => {
      for (const [first, ...rest] of rings) {
        this.outlines[cut].moveTo(...first);
        for (const corner of rest) this.outlines[cut].lineTo(...corner);
        this.outlines[cut].closePath();
      }
    });
    return this.data.lines;
  }

  /** Outline each cut along its blocks, and say where its label stands. */
  traceBlocks() {
    const { data } = this, members = data.cuts.map(() => []);
    data.i.forEach((i, block) => {
      members[data.cut[block]].push([i, data.j[block]]);
      this.traceEdges(i, data.j[block], data.cut[block]);
    });
    return members.map((cells) => ({ label: middleCell(cells) }));
  }

  traceEdges(i, j, cut) {
    for (const [di, dj] of SIDES) {
      if (this.cutAt.get(cellKey(i + di, j + dj)) === cut) continue;
      this.outlines[cut].moveTo(i + (di - dj) / 2, j + (dj + di) / 2);
      this.outlines[cut].lineTo(i + (di + dj) / 2, j + (dj - di) / 2);
    }
  }

  /** A path for each colour of a layer. What is the same all over a cut fills it up to its lines. */
  fillsOf(layer, byCut) {
    if (!this.fills.has(layer)) {
      const { data } = this, paths = new Map(), filled = new Set();
      data.layers[layer].forEach((code, block) => {
        if (!paths.has(code)) paths.set(code, new Path2D());
        const cut = data.cut[block];
        if (!(byCut && data.lines)) paths.get(code).rect(data.i[block] - 0.51, data.j[block] - 0.51, 1.02, 1.02);
        else if (!filled.has(cut)) paths.get(code).addPath(this.outlines[cut]);
        filled.add(cut);
      });
      this.fills.set(layer, paths);
    }
    return this.fills.get(layer);
  }
}

function middleCell(cells) {
  const mean = [0, 1].map((axis) => cells.reduce((sum, cell) => sum + cell[axis], 0) / cells.length);
  const distance = (cell) => Math.hypot(cell[0] - mean[0], cell[1] - mean[1]);
  return cells.reduce((best, cell) => (distance(cell) < distance(best) ? cell : best));
}

/** The canvas, with north up. `zoom` is pixels for each unit of length. */
class PlanView {
  constructor(canvas, grid) {
    this.canvas = canvas;
    this.grid = grid;
    this.toPlan = new DOMMatrix().scale(1, -1).rotate(-grid.azimuth).scale(grid.size[0], grid.size[1]);
  }

  fit(bench) {
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    bench.data.i.forEach((i, block) => {
      const { x, y } = this.toPlan.transformPoint({ x: i, y: bench.data.j[block] });
      [x, y].forEach((value, axis) => {
        low[axis] = Math.min(low[axis], value);
        high[axis] = Math.max(high[axis], value);
      });
    });
    const margin = 1.5 * Math.max(this.grid.size[0], this.grid.size[1]);
    const room = [this.canvas.clientWidth - 30, this.canvas.clientHeight - 60];
    this.zoom = Math.min(...room.map((pixels, axis) => pixels / (high[axis] - low[axis] + margin)));
    this.centre = low.map((value, axis) => (value + high[axis]) / 2);
  }

  /** From cells to pixels. */
  get matrix() {
    return new DOMMatrix()
      .translate(this.canvas.clientWidth / 2, this.canvas.clientHeight / 2)
      .scale(this.zoom)
      .translate(-this.centre[0], -this.centre[1])
      .multiply(this.toPlan);
  }

  /** The cut under a pixel, or null. */
  cutAt(bench, pixel) {
    const { x, y } = this.matrix.inverse().transformPoint(pixel);
    if (!bench.data.lines) return bench.cutAt.get(cellKey(Math.round(x), Math.round(y))) ?? null;
    const cut = bench.outlines.findIndex((outline) => UNSCALED.isPointInPath(outline, x, y));
    return cut < 0 ? null : cut;
  }

  pan(dx, dy) {
    this.centre = [this.centre[0] - dx / this.zoom, this.centre[1] - dy / this.zoom];
  }

  zoomAt(x, y, factor) {
    const dx = x - this.canvas.clientWidth / 2, dy = y - this.canvas.clientHeight / 2;
    this.pan(-dx, -dy);
    this.zoom *= factor;
    this.pan(dx, dy);
  }

  draw(bench, layer, { palette, byCut }, label) {
    // Twice the pixels at the least, so that a printed map is sharp.
    const { canvas } = this, density = Math.max(2, window.devicePixelRatio);
    canvas.width = canvas.clientWidth * density;
    canvas.height = canvas.clientHeight * density;
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    pen.scale(density, density);
    const side = this.zoom * Math.min(this.grid.size[0], this.grid.size[1]);
    for (const [code, path] of bench.fillsOf(layer, byCut)) {
      pen.fillStyle = palette[code] ?? NO_VALUE;
      pen.fill(this.inPixels([path]));
    }
    this.stroke([bench.hatching], MUTED, 0.8);
    this.stroke(bench.outlines, INK, Math.min(1.6, (bench.data.lines ? 0.7 : 0.3) + side / 12));
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    this.drawLabels(pen, bench.labels, side, label);
    this.drawScale(pen);
    this.plain = pen.getImageData(0, 0, canvas.width, canvas.height);
  }

  /** Outline one cut, or none, over the drawing as it stands. */
  highlight(outline) {
    this.canvas.getContext("2d").putImageData(this.plain, 0, 0);
    if (outline) this.stroke([outline], ACCENT, 3.5);
  }

  inPixels(paths) {
    const all = new Path2D(), { matrix } = this;
    for (const path of paths) all.addPath(path, matrix);
    return all;
  }

  stroke(paths, strokeStyle, lineWidth) {
    const pen = Object.assign(this.canvas.getContext("2d"), { strokeStyle, lineWidth, lineCap: "square" });
    pen.stroke(this.inPixels(paths));
  }

  /** Those that have room: a block's side, unless more is known. */
  drawLabels(pen, places, side, text) {
    const { matrix } = this;
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#fffc", lineWidth: 3, lineJoin: "round" });
    places.forEach(({ label, room }, cut) => {
      if ((room === undefined ? side : 2 * room * this.zoom) < 14) return;
      const { x, y } = matrix.transformPoint({ x: label[0], y: label[1] });
      pen.strokeText(text(cut), x, y);
      pen.fillText(text(cut), x, y);
    });
  }

  drawScale(pen) {
    const longest = 120 / this.zoom, power = 10 ** Math.floor(Math.log10(longest));
    const length = [5, 2, 1].map((step) => step * power).find((step) => step <= longest);
    const bottom = this.canvas.clientHeight - 14;
    Object.assign(pen, { fillStyle: INK, textAlign: "left" });
    pen.fillRect(14, bottom - 1, length * this.zoom, 3);
    pen.fillText(length.toLocaleString("en"), 20 + length * this.zoom, bottom + 1);
    pen.fillText("N ↑", 14, 16);
  }
}
