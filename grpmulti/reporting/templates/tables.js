const byName = new Intl.Collator(undefined, {numeric: true}).compare;
const MOST_ROWS = 2000;  // drawn at once; the filter reaches the rest

function format(column, value) {
  if (column.names) return column.names[value];
  if (value === null) return "";
  if (column.whole) return value.toLocaleString("en");
  const size = Math.abs(value);
  if (size !== 0 && (size < 0.001 || size >= 1e5)) return value.toExponential(2);
  return value.toFixed(size < 100 ? 3 : size < 1e4 ? 1 : 0);  // the page holds five digits
}

// A long name may wrap after a mark, or else every 22 characters, so that its table fits the page.
function breakable(name) {
  if (name.length <= 16) return [name];
  return name.match(/[^._:|;\s]{1,22}[._:|;\s]*|[._:|;\s]+/gsu).flatMap(part => [part, document.createElement("wbr")]);
}

// Numbers that sort as the column does. Each name is compared once, however often it occurs.
function sortKeys(column) {
  if (!column.names) return column.values;
  const ranks = [];
  column.names.map((_, code) => code)
    .sort((a, b) => byName(column.names[a], column.names[b]))
    .forEach((code, rank) => { ranks[code] = rank; });
  return column.values.map(code => ranks[code]);
}

function activate(box) {
  const columns = JSON.parse(box.querySelector("script").textContent);
  const [filter, status, more, table] = ["input", "span", "button", "table"].map(tag => box.querySelector(tag));
  const order = columns[0].values.map((_, row) => row);
  const named = columns.filter(column => column.names);
  const texts = order.map(row => named.map(column => format(column, column.values[row])).join("\n").toLowerCase());
  const firstRows = Number(box.dataset.firstRows);
  let limit = firstRows;

  function draw() {
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const matching = order.filter(row => words.every(word => texts[row].includes(word)));
    const body = document.createElement("tbody");
    for (const row of matching.slice(0, limit)) {
      const line = body.appendChild(document.createElement("tr"));
      for (const column of columns) {
        const cell = line.insertCell();
        const text = format(column, column.values[row]);
        if (column.names) cell.append(...breakable(text));
        else Object.assign(cell, {textContent: text, className: "number"});
      }
    }
    table.tBodies[0].replaceWith(body);
    const [shown, matches, all] = [body.rows, matching, order].map(rows => rows.length.toLocaleString("en"));
    status.textContent = `Showing ${shown} of ${words.length ? `${matches} matches among ` : ""}${all}`;
    more.hidden = matching.length <= limit || limit === MOST_ROWS;
  }

  for (const column of columns) {
    const heading = table.tHead.rows[0].appendChild(document.createElement("th"));
    heading.scope = "col";
    if (!column.names) heading.className = "number";
    heading.appendChild(document.createElement("button")).textContent = column.heading;
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const keys = sortKeys(column);
      // Empty cells go last in both directions.
      order.sort((a, b) => (keys[a] === null) - (keys[b] === null) || sign * (keys[a] - keys[b]));
      draw();
    });
  }
  filter.addEventListener("input", () => { limit = firstRows; draw(); });
  more.addEventListener("click", () => { limit = Math.min(5 * limit, MOST_ROWS); draw(); });
  filter.parentElement.hidden = order.length <= Math.min(firstRows, 3);
  draw();
}

document.querySelectorAll(".sortable").forEach(activate);
