"use strict";

const INK = "#1d2733", MUTED = "#66717e", NO_VALUE = "#e4e7eb", ACCENT = "#0b57d0";
const SIDES = [[1, 0], [0, 1], [-1, 0], [0, -1]];
const cellKey = (i, j) => `${i},${j}`;

/** One bench's blocks as paths in cell units, built once and drawn at any zoom. */
class Bench {
  constructor(data, isRemnant) {
    this.data = data;
    this.cutAt = new Map(data.i.map((i, block) => [cellKey(i, data.j[block]), data.cut[block]]));
    this.outlines = data.cuts.map(() => new Path2D());
    this.hatching = new Path2D();
    this.fills = new Map();
    const members = data.cuts.map(() => []);
    data.i.forEach((i, block) => {
      const j = data.j[block], cut = data.cut[block];
      members[cut].push([i, j]);
      this.traceEdges(i, j, cut);
      if (isRemnant(data.cuts[cut])) {
        this.hatching.moveTo(i - 0.5, j - 0.5);
        this.hatching.lineTo(i + 0.5, j + 0.5);
      }
    });
    this.middles = members.map(middleCell);
  }

  traceEdges(i, j, cut) {
    for (const [di, dj] of SIDES) {
      if (this.cutAt.get(cellKey(i + di, j + dj)) === cut) continue;
      this.outlines[cut].moveTo(i + (di - dj) / 2, j + (dj + di) / 2);
      this.outlines[cut].lineTo(i + (di + dj) / 2, j + (dj - di) / 2);
    }
  }

  /** A path for each colour of a layer. */
  fillsOf(layer) {
    if (!this.fills.has(layer)) {
      const paths = new Map();
      this.data.layers[layer].forEach((code, block) => {
        if (!paths.has(code)) paths.set(code, new Path2D());
        paths.get(code).rect(this.data.i[block] - 0.51, this.data.j[block] - 0.51, 1.02, 1.02);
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

  cellAt(x, y) {
    const cell = this.matrix.inverse().transformPoint({ x, y });
    return cellKey(Math.round(cell.x), Math.round(cell.y));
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

  draw(bench, layer, palette, label) {
    // Twice the pixels at the least, so that a printed map is sharp.
    const { canvas, matrix } = this, density = Math.max(2, window.devicePixelRatio);
    canvas.width = canvas.clientWidth * density;
    canvas.height = canvas.clientHeight * density;
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    pen.scale(density, density);
    const side = this.zoom * Math.min(this.grid.size[0], this.grid.size[1]);
    for (const [code, path] of bench.fillsOf(layer)) {
      pen.fillStyle = palette[code] ?? NO_VALUE;
      pen.fill(this.inPixels([path]));
    }
    this.stroke([bench.hatching], MUTED, 0.8);
    this.stroke(bench.outlines, INK, Math.min(1.6, 0.3 + side / 12));
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    if (side >= 14) this.drawLabels(pen, bench.middles.map(([x, y]) => matrix.transformPoint({ x, y })), label);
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

  drawLabels(pen, points, label) {
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#fffc", lineWidth: 3, lineJoin: "round" });
    points.forEach(({ x, y }, cut) => {
      pen.strokeText(label(cut), x, y);
      pen.fillText(label(cut), x, y);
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
