// Tables that sort, filter and page. Names only ever enter the page as text nodes.
const PAGE_ROWS = 15;
const collator = new Intl.Collator("en", { numeric: true });

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function cellText(value) {
  if (value === null) return "";
  const tiny = typeof value === "number" && value !== 0 && Math.abs(value) < 1e-4;
  return tiny ? value.toExponential(1) : String(value);
}

// Missing values come last in either direction.
function compareCells(a, b, direction) {
  if (a === null || b === null) return (a === null) - (b === null);
  const numbers = typeof a === "number" && typeof b === "number";
  return direction * (numbers ? a - b : collator.compare(a, b));
}

function showTable(host, { headings, columns, total, note }, file) {
  if (!total) return host.replaceChildren(element("p", { className: "status" }, "There are none."));
  const order = [...columns[0].keys()];
  const names = columns.filter((column) => column.some((value) => typeof value === "string"));
  const isLong = (column) => column.some((value) => typeof value === "string" && value.length > 45);
  const alignment = columns.map((column) => (!names.includes(column) ? "number" : isLong(column) ? "long" : ""));
  const verdicts = columns[headings.indexOf("Significant")] ?? [];
  let first = 0;

  const search = element("input", { type: "search", placeholder: "Filter by name", ariaLabel: "Filter" });
  const previous = element("button", { onclick: () => draw(first - PAGE_ROWS) }, "Previous");
  const next = element("button", { onclick: () => draw(first + PAGE_ROWS) }, "Next");
  const status = element("span", { className: "status" });
  const body = element("tbody");
  const heads = headings.map((heading, index) =>
    element("th", { className: alignment[index], onclick: () => sort(index) }, element("button", {}, heading)),
  );
  search.oninput = () => draw(0);

  function sort(index) {
    const direction = heads[index].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[index].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    order.sort((a, b) => compareCells(columns[index][a], columns[index][b], direction));
    draw(0);
  }

  function draw(start) {
    first = start;
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const rows = order.filter((row) =>
      words.every((word) => names.some((column) => cellText(column[row]).toLowerCase().includes(word))),
    );
    const page = rows.slice(first, first + PAGE_ROWS);
    body.replaceChildren(...page.map((row) => {
      const cells = columns.map((column, i) => element("td", { className: alignment[i] }, cellText(column[row])));
      return element("tr", { className: { yes: "significant", confounded: "doubted" }[verdicts[row]] ?? "" }, ...cells);
    }));
    previous.disabled = first === 0;
    next.disabled = first + PAGE_ROWS >= rows.length;
    const cut = total > order.length ? ` (the top ${order.length} of ${total} rows)` : "";
    const range = page.length ? `${first + 1}–${first + page.length}` : "0";
    status.textContent = `${range} of ${rows.length}${cut}, from ${file}`;
  }

  const table = element("table", {}, element("thead", {}, element("tr", {}, ...heads)), body);
  host.replaceChildren(
    element("div", { className: "scroll" }, table),
    element("div", { className: "controls", hidden: total <= PAGE_ROWS }, search, previous, next, status),
    element("p", { className: "caption", hidden: !note }, note),
  );
  draw(0);
}
