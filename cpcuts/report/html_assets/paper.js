"use strict";

// In pixels, as the styles for print have them: the width of A4 inside its margins, a cell's
// padding, and the widest that a column of text needs to be, as it wraps.
const PAPER = { width: 670, padding: 12, text: 230, font: "10px system-ui, sans-serif" };
const RULER = document.createElement("canvas").getContext("2d");

/** Columns that would run off the paper go on in more tables, which repeat the first `repeated`. */
function fitToPaper(table, repeated) {
  table.parentNode.querySelectorAll("table.on-paper").forEach((old) => old.remove());
  const places = [...table.rows[0].cells].map((_, place) => place);
  const widths = places.map((place) => printedWidth(table, place));
  const parts = [[]];
  for (const place of places) {
    const part = parts.at(-1), width = part.reduce((sum, other) => sum + widths[other], widths[place]);
    if (width <= PAPER.width || part.length <= repeated) part.push(place);
    else parts.push([...places.slice(0, repeated), place]);
  }
  for (const part of parts.slice(1)) {
    const more = Object.assign(document.createElement("table"), { className: "on-paper" });
    const [head, body] = [more.createTHead(), more.createTBody()];
    for (const row of table.rows) {
      const copy = (row.parentNode === table.tHead ? head : body).appendChild(document.createElement("tr"));
      copy.append(...part.map((place) => row.cells[place].cloneNode(true)));
      for (const place of part.slice(repeated)) row.cells[place].classList.add("on-screen");
    }
    table.parentNode.append(more);
  }
}

/** A heading wraps between its words. */
function printedWidth(table, place) {
  const [heading, ...cells] = [...table.rows].map((row) => row.cells[place].textContent);
  const widest = (texts, weight) => {
    RULER.font = `${weight} ${PAPER.font}`;
    return texts.reduce((most, text) => Math.max(most, RULER.measureText(text).width), 0);
  };
  const swatch = table.rows[1]?.cells[place].querySelector("i") ? 17 : 0;
  const body = Math.min(widest(cells, "normal") + swatch, PAPER.text);
  return Math.max(widest(heading.split(" "), "bold"), body) + PAPER.padding;
}

for (const table of document.querySelectorAll("table:not(#cuts)")) {
  const numbers = [...table.rows[0].cells].findIndex((cell) => cell.matches(".number"));
  fitToPaper(table, numbers < 2 ? 1 : 2);
}
