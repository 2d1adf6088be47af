const INK = "#1d2733", MUTED = "#66717e", NO_VALUE = "#e4e7eb", ACCENT = "#0b57d0", DRAWN = "#7a1fa2";
const LABEL_HEIGHT = 14;

/** The canvas, with north up. `zoom` is pixels for each unit of length. */
class PlanView {
  constructor(canvas, grid) {
    Object.assign(this, { canvas, grid, pen: canvas.getContext("2d") });
    this.plain = document.createElement("canvas");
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
    const room = [this.canvas.clientWidth - 16, this.canvas.clientHeight - 60];
    this.fitted = Math.min(...room.map((pixels, axis) => pixels / (high[axis] - low[axis] + margin)));
    this.zoom = this.fitted;
    this.centre = low.map((value, axis) => (value + high[axis]) / 2);
  }

  get middle() {
    return { x: this.canvas.clientWidth / 2, y: this.canvas.clientHeight / 2 };
  }

  /** From cells to pixels. */
  get matrix() {
    return new DOMMatrix()
      .translate(this.middle.x, this.middle.y)
      .scale(this.zoom)
      .translate(-this.centre[0], -this.centre[1])
      .multiply(this.toPlan);
  }

  get blockSide() {
    return this.zoom * Math.min(this.grid.size[0], this.grid.size[1]);
  }

  cellAt(pixel) {
    return this.matrix.inverse().transformPoint(pixel);
  }

  holds({ x, y }) {
    return x > 0 && y > 0 && x < this.canvas.clientWidth && y < this.canvas.clientHeight;
  }

  pan(dx, dy) {
    this.centre = [this.centre[0] - dx / this.zoom, this.centre[1] - dy / this.zoom];
  }

  /** No further out than half the whole bench's size, nor further in than a few blocks. */
  zoomAt({ x, y }, factor) {
    const dx = x - this.middle.x, dy = y - this.middle.y;
    const closest = Math.max(4 * this.fitted, (200 * this.zoom) / this.blockSide);
    this.pan(-dx, -dy);
    this.zoom = Math.min(Math.max(this.zoom * factor, this.fitted / 2), closest);
    this.pan(dx, dy);
  }

  /** Bring a cell to the middle if it is out of sight, and say whether it was. */
  reveal([i, j]) {
    const pixel = this.matrix.transformPoint({ x: i, y: j });
    if (this.holds(pixel)) return false;
    this.pan(this.middle.x - pixel.x, this.middle.y - pixel.y);
    return true;
  }

  draw(bench, layer, { palette, byCut, overlay }) {
    // Twice the pixels at the least, so that a printed map is sharp.
    const { canvas, pen, plain } = this, density = Math.max(2, window.devicePixelRatio);
    const [width, height] = [canvas.clientWidth * density, canvas.clientHeight * density];
    for (const each of [canvas, plain]) Object.assign(each, { width, height });
    pen.scale(density, density);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
    const over = bench.overlays[overlay], taken = [];
    const fills = over ? over.codes.map((code, n) => [code, over.outlines[n]]) : bench.fillsOf(layer, byCut);
    for (const [code, path] of fills) {
      pen.fillStyle = palette[code] ?? NO_VALUE;
      pen.fill(this.inPixels([path]));
    }
    this.stroke([bench.hatching], MUTED, 0.8);
    this.stroke(bench.outlines, INK, Math.min(1.6, (bench.data.lines ? 0.7 : 0.3) + this.blockSide / 12));
    if (over) {
      this.stroke(over.drawn.outlines, DRAWN, 1.6, [5, 5]);
      this.drawLabels(over.drawn, DRAWN, taken);
    }
    this.drawLabels(bench, INK, taken);
    this.drawScale();
    plain.getContext("2d").drawImage(canvas, 0, 0);
  }

  /** Outline and name one of the areas, or none, over the drawing as it stands. */
  highlight(areas, number) {
    const { pen, plain } = this;
    pen.save();
    pen.resetTransform();
    pen.globalCompositeOperation = "copy";
    pen.drawImage(plain, 0, 0);
    pen.restore();
    if (number === null) return;
    this.stroke([areas.outlines[number]], ACCENT, 3.5);
    const [i, j] = areas.places[number].label, { x, y } = this.matrix.transformPoint({ x: i, y: j });
    const width = pen.measureText(areas.labels[number]).width + 8;
    // The name stands clear of an area that it would hide.
    const room = (areas.places[number].room ?? Infinity) * this.zoom, up = room < 20 ? room + 16 : 0;
    pen.fillStyle = ACCENT;
    pen.fillRect(x - width / 2, y - up - 9, width, 18);
    Object.assign(pen, { fillStyle: "white", textAlign: "center" }).fillText(areas.labels[number], x, y - up);
  }

  inPixels(paths) {
    const all = new Path2D(), { matrix } = this;
    for (const path of paths) all.addPath(path, matrix);
    return all;
  }

  stroke(paths, strokeStyle, lineWidth, dashes = []) {
    const pen = Object.assign(this.pen, { strokeStyle, lineWidth, lineCap: "square" });
    pen.setLineDash(dashes);
    pen.stroke(this.inPixels(paths));
    pen.setLineDash([]);
  }

  write(text, x, y, fillStyle, textAlign) {
    const pen = Object.assign(this.pen, { fillStyle, textAlign, strokeStyle: "#fffd", lineWidth: 3 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  /** From the widest area down, those that have room and are clear of the boxes that are `taken`.
   *  A name with no room is cut down to the number that it ends in. */
  drawLabels({ places, labels }, colour, taken) {
    const { matrix } = this;
    const across = places.map(({ room }) => (room === undefined ? this.blockSide : 2 * room * this.zoom));
    for (const n of [...places.keys()].sort((a, b) => across[b] - across[a])) {
      if (across[n] < LABEL_HEIGHT) break;
      const { x, y } = matrix.transformPoint({ x: places[n].label[0], y: places[n].label[1] });
      const halfOf = (text) => this.pen.measureText(text).width / 2 + 2;
      const text = [labels[n], labels[n].replace(/^.*\D(?=\d+$)/, "…")].find((each) => halfOf(each) < across[n]);
      if (!text || !this.holds({ x, y })) continue;
      const half = halfOf(text);
      const isClear = (y) => taken.every((box) =>
        Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) >= LABEL_HEIGHT - 0.5);
      const lines = across[n] > 3 * LABEL_HEIGHT ? [0, 1, -1] : [0];
      const clear = lines.map((line) => y + line * LABEL_HEIGHT).find(isClear);
      if (clear === undefined) continue;
      taken.push({ x, y: clear, half });
      this.write(text, x, clear, colour, "center");
    }
  }

  drawScale() {
    const longest = 120 / this.zoom, power = 10 ** Math.floor(Math.log10(longest));
    const length = [5, 2, 1].map((step) => step * power).find((step) => step <= longest);
    const bottom = this.canvas.clientHeight - 14;
    this.write(length.toLocaleString("en"), 20 + length * this.zoom, bottom + 1, INK, "left");
    this.write("N ↑", 14, 16, INK, "left");
    this.pen.fillRect(14, bottom - 1, length * this.zoom, 3);
  }
}
