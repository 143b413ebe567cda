const table = document.getElementById("rows");
const rows = [...table.tBodies[0].rows];
const headings = [...table.tHead.rows[0].cells];
const filter = document.getElementById("filter");
const choices = [...document.querySelectorAll("select")];
const collator = new Intl.Collator("en", { numeric: true }); // HS6 before HS26

function applyFilter() {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = [...row.querySelectorAll(".text")].map((cell) => cell.textContent).join(" ");
    const chosen = (choice) => [row.cells[choice.dataset.column].textContent, ""].includes(choice.value);
    row.hidden = !(words.every((word) => text.toLowerCase().includes(word)) && choices.every(chosen));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").value = `${shown} of ${rows.length} rows`;
}

function compare(a, b, direction) {
  if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent; // blanks go last
  if (!("value" in a.dataset)) return direction * collator.compare(a.textContent, b.textContent);
  const [x, y] = [a, b].map((cell) => Number(cell.dataset.value.replace("inf", "Infinity")));
  return direction * ((x > y) - (x < y));
}

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", direction === 1 ? "ascending" : "descending");
  const column = heading.cellIndex;
  rows.sort((a, b) => compare(a.cells[column], b.cells[column], direction));
  rows.forEach((row) => table.tBodies[0].append(row));
}

headings.forEach((heading) => heading.addEventListener("click", () => sortBy(heading)));
filter.addEventListener("input", applyFilter);
choices.forEach((choice) => choice.addEventListener("change", applyFilter));
applyFilter();
