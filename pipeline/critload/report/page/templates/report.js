// Each grid has one sheet of invisible cells. It is laid over whichever of that grid's maps the pointer is on.
const grids = JSON.parse(document.getElementById("grids").textContent);
const tip = document.getElementById("tip");
const SVG = "http://www.w3.org/2000/svg";

function sheetOf(grid, image) {
  if (!grid.sheet) {
    grid.sheet = document.createElementNS(SVG, "svg");
    grid.sheet.setAttribute("viewBox", `0 0 ${10 * image.naturalWidth} ${10 * image.naturalHeight}`);
    grid.corners.forEach((corners, row) => {
      const cell = grid.sheet.appendChild(document.createElementNS(SVG, "polygon"));
      cell.setAttribute("points", corners.join(" "));
      cell.dataset.row = row;
    });
    for (const column of Object.values(grid.columns)) column.values = column.values.split(" ").map(Number);
  }
  return grid.sheet;
}

function show(map, event) {
  const grid = grids[map.dataset.grid];
  const sheet = sheetOf(grid, map.querySelector("img"));
  if (sheet.parentNode !== map) map.appendChild(sheet);
  const row = document.elementFromPoint(event.clientX, event.clientY)?.dataset.row;
  tip.hidden = row === undefined;
  if (tip.hidden) return;
  const lines = Object.values(grid.columns)
    .filter(({ load }) => load === map.dataset.load)
    .map(({ title, values }) => `${title}: ${Number.isNaN(values[row]) ? "no data" : values[row]}`);
  tip.textContent = [`${map.dataset.grid} cell i = ${grid.i[row]}, j = ${grid.j[row]}`, ...lines].join("\n");
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
}

for (const map of document.querySelectorAll(".map[data-grid]")) {
  for (const kind of ["pointermove", "click"]) map.addEventListener(kind, (event) => show(map, event));
  map.addEventListener("pointerleave", () => { tip.hidden = true; });
}
addEventListener("scroll", () => { tip.hidden = true; });
