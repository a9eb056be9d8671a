// A click on a header sorts by it: figures from the highest, names from A. Rows without a figure go last.
for (const table of document.querySelectorAll(".sortable table")) {
  const headers = [...table.tHead.lastElementChild.cells], body = table.tBodies[0];
  const names = new Intl.Collator(undefined, { numeric: true });
  headers.forEach((header, column) => {
    const onclick = () => {
      const rises = header.ariaSort ? header.ariaSort === "descending" : column === 0, sign = rises ? 1 : -1;
      for (const other of headers) other.removeAttribute("aria-sort");
      header.ariaSort = rises ? "ascending" : "descending";
      body.append(...[...body.rows].sort((...rows) => {
        if (!column) return sign * names.compare(...rows.map((row) => row.cells[0].textContent));
        const [a, b] = rows.map((row) => Number(row.cells[column].dataset.value));
        return Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0;
      }));
    };
    header.replaceChildren(element("button", { onclick }, header.textContent));
  });
}
