"use strict";

const SIDES = [[1, 0], [0, 1], [-1, 0], [0, -1]];
const UNSCALED = document.createElement("canvas").getContext("2d");
const cellKey = (i, j) => `${i},${j}`;

/** Polygons as paths in cell units, built once and drawn at any zoom. Each has a row of figures. */
class Areas {
  constructor({ lines, labels, rows }) {
    Object.assign(this, { places: lines, labels, rows, outlines: (lines ?? []).map(pathOf) });
  }

  /** The one at a point, or null. */
  at({ x, y }) {
    const found = this.outlines.findIndex((outline) => UNSCALED.isPointInPath(outline, x, y));
    return found < 0 ? null : found;
  }
}

/** One bench's blocks and their cuts. With no lines of their own, cuts follow their blocks. */
class Bench extends Areas {
  constructor(data) {
    super(data);
    Object.assign(this, { data, hatching: new Path2D(), fills: new Map() });
    for (const block of data.remnants) {
      this.hatching.moveTo(data.i[block] - 0.5, data.j[block] - 0.5);
      this.hatching.lineTo(data.i[block] + 0.5, data.j[block] + 0.5);
    }
    if (!data.lines) this.traceBlocks();
    this.overlays = data.overlays.map(({ areas, codes, drawn }) =>
      Object.assign(new Areas(areas), { codes, drawn: new Areas(drawn) }));
  }

  at(point) {
    if (this.data.lines) return super.at(point);
    return this.cutAt.get(cellKey(Math.round(point.x), Math.round(point.y))) ?? null;
  }

  traceBlocks() {
    const { data } = this, members = data.rows.map(() => []);
    this.cutAt = new Map(data.i.map((i, block) => [cellKey(i, data.j[block]), data.cut[block]]));
    this.outlines = data.rows.map(() => new Path2D());
    data.i.forEach((i, block) => {
      members[data.cut[block]].push([i, data.j[block]]);
      this.traceEdges(i, data.j[block], data.cut[block]);
    });
    this.places = members.map((cells) => ({ label: middleCell(cells) }));
  }

  traceEdges(i, j, cut) {
    for (const [di, dj] of SIDES) {
      if (this.cutAt.get(cellKey(i + di, j + dj)) === cut) continue;
      this.outlines[cut].moveTo(i + (di - dj) / 2, j + (dj + di) / 2);
      this.outlines[cut].lineTo(i + (di + dj) / 2, j + (dj - di) / 2);
    }
  }

  /** A path for each colour of a layer, whose codes are those of the cuts or else of the blocks. */
  fillsOf(layer, byCut) {
    if (!this.fills.has(layer)) {
      const { data } = this, paths = new Map();
      data.layers[layer].forEach((code, n) => {
        if (!paths.has(code)) paths.set(code, new Path2D());
        if (byCut) paths.get(code).addPath(this.outlines[n]);
        else paths.get(code).rect(data.i[n] - 0.51, data.j[n] - 0.51, 1.02, 1.02);
      });
      this.fills.set(layer, paths);
    }
    return this.fills.get(layer);
  }
}

function pathOf({ rings }) {
  const path = new Path2D();
  for (const [first, ...rest] of rings) {
    path.moveTo(...first);
    for (const corner of rest) path.lineTo(...corner);
    path.closePath();
  }
  return path;
}

function middleCell(cells) {
  const mean = [0, 1].map((axis) => cells.reduce((sum, cell) => sum + cell[axis], 0) / cells.length);
  const distance = (cell) => Math.hypot(cell[0] - mean[0], cell[1] - mean[1]);
  return cells.reduce((best, cell) => (distance(cell) < distance(best) ? cell : best));
}
