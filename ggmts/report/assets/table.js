// Tables that follow the selection, and sort, filter, page and save. Names only ever enter the page as text.
// A column is its distinct `levels` and a code for each row, so that half a million rows answer at once.
const PAGE_ROWS = 15;
const MOST_PRINTED_ROWS = 300;
const PAPER_WIDTH = 700; // pixels between the margins of A4
const collator = new Intl.Collator("en", { numeric: true });

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function save(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

const cell = (column, row) => column.levels[column.codes[row]];
const fullHeading = ({ over, heading }) => (over ? `${over}: ${heading}` : heading);

function cellText(value) {
  if (value === null) return "";
  const tiny = typeof value === "number" && value !== 0 && Math.abs(value) < 1e-4;
  return tiny ? value.toExponential(1) : String(value);
}

// A stable counting sort. Missing values come last in either direction.
function sorted(rows, { levels, codes, is_number }, direction) {
  const order = [...levels.keys()].slice(1);
  if (!is_number) order.sort((a, b) => collator.compare(levels[a], levels[b]));
  if (direction < 0) order.reverse();
  const [starts, result] = [new Uint32Array(levels.length), new Uint32Array(rows.length)];
  for (const row of rows) starts[codes[row]]++;
  let total = 0;
  for (const code of [...order, 0]) [starts[code], total] = [total, total + starts[code]];
  for (const row of rows) result[starts[codes[row]]++] = row;
  return result;
}

// Returns a test of whether a row is about a node or a pair, or null if the table names neither.
function aboutNodes(columns, nodes) {
  const ends = columns.filter(({ role }) => role === "node" || role === "lobe");
  if (!ends.length || !nodes.length) return null;
  const names = nodes.map((node) => (ends[0].role === "node" ? data.nodes : data.lobes)[node]);
  const has = ends.map(({ levels, codes }) => names.map((name) => levels.indexOf(name)).map((code) => (row) => codes[row] === code));
  const [first, second] = [has[0], has.at(-1)];
  if (ends.length === 1 || nodes.length === 1) return (row) => first[0](row) || second.at(-1)(row);
  return (row) => (first[0](row) && second[1](row)) || (first[1](row) && second[0](row));
}

// Returns the node or the two nodes that a text names in full. A name may itself hold dashes and spaces.
function nodesNamed(text) {
  const find = (name) => (data.nodes.includes(name) ? data.nodes.indexOf(name) : data.nodes.findIndex((node) => node.toLowerCase() === name.toLowerCase()));
  const splits = [...text.matchAll(/[-–—\s,]/g)].map(({ index }) => [text.slice(0, index), text.slice(index + 1)]);
  return [[text], ...splits].map((parts) => parts.filter(Boolean).map((part) => find(part.trim())))
    .find((nodes) => nodes.length && !nodes.includes(-1)) ?? [];
}

// Returns the tests of a typed filter. A whole name matches only itself, and any other word a part of a cell.
function typedTests(columns, text) {
  const words = nodesNamed(text).length ? [text] : text.split(/[\s–—]+/).filter(Boolean);
  const texts = columns.filter((column) => !column.is_number);
  const items = texts.map(({ levels }) => levels.map((level) => cellText(level).toLowerCase()).map((own) => [own, ...own.split(", ")]));
  const matching = (word, isName) => {
    const isWhole = isName || items.some((levels) => levels.some((own) => own.includes(word)));
    const fits = items.map((levels) => levels.map((own) => (isWhole ? own : own[0]).includes(word)));
    return (row) => texts.some(({ codes }, index) => fits[index][codes[row]]);
  };
  return words.flatMap((word) => {
    const nodes = nodesNamed(word);
    if (!nodes.length) return matching(word.toLowerCase(), false);
    return aboutNodes(columns, nodes) ?? nodes.map((node) => matching(data.nodes[node].toLowerCase(), true));
  });
}

// One place on the page. Its filter and order outlast a change of band.
class Table {
  constructor(host) {
    const { table, file, brief } = host.dataset;
    Object.assign(this, { host, name: table, file, isBrief: Boolean(brief), size: Number(brief) || PAGE_ROWS, first: 0, sort: null });
    const button = (words, onclick) => element("button", { onclick }, words);
    this.search = element("input", { type: "search", placeholder: "Filter by name", ariaLabel: "Filter", oninput: () => this.update() });
    this.previous = button("Previous", () => this.draw(this.first - this.size));
    this.next = button("Next", () => this.draw(this.first + this.size));
    this.view = element("div", { className: "screen", tabIndex: -1 });
    this.paper = element("div", { className: "paper" });
    const controls = [this.search, this.previous, this.next, button("Save as TSV", () => this.save())];
    this.controls = element("div", { className: "controls" }, ...controls);
    host.append(this.controls, this.view, this.paper);
  }

  // Returns a band's table, with the rows that are wanted in their order.
  of(band) {
    const table = band.tables[this.name];
    let { columns } = table;
    table.rows ??= table.order.reduceRight((rows, [index, direction]) => sorted(rows, columns[index], direction),
      new Uint32Array(columns[0]?.codes.length ?? 0).map((_, row) => row));
    const tests = [aboutNodes(columns, chosen.nodes), ...typedTests(columns, this.search.value.trim())].filter(Boolean);
    if (this.name === "edges") tests.push((row) => cell(columns[0], row) === chosen.shown);
    const rows = tests.reduce((kept, test) => kept.filter(test), table.rows);
    const key = columns.find((column) => fullHeading(column) === this.sort?.heading);
    if (this.isBrief) columns = columns.filter(({ role, bar }) => role || bar);
    return { band, columns, note: table.note, total: table.rows.length, rows: key ? sorted(rows, key, this.sort.direction) : rows };
  }

  update() {
    const { columns, rows, total } = this.shown = this.of(chosen.band);
    this.controls.hidden = this.isBrief || !total;
    this.previous.hidden = this.next.hidden = total <= this.size;
    this.host.hidden = this.name === "edges" && !total;
    const place = this.name === "recordings" ? rows.findIndex((row) => cell(columns[0], row) === chosen.recording) : 0;
    this.draw(Math.max(0, place - (place % this.size)));
  }

  draw(first) {
    const [{ rows }, hadFocus] = [this.shown, this.view.contains(document.activeElement)];
    const page = rows.subarray(this.first = first, first + this.size);
    this.view.replaceChildren(...this.parts(this.shown, page, `Rows ${first + 1}–${first + page.length}`));
    this.previous.disabled = first === 0;
    this.next.disabled = first + this.size >= rows.length;
    if (hadFocus) this.view.focus({ preventScroll: true });
  }

  // Paper gets every band, every finding and every recording, shrunk to its width.
  print() {
    this.paper.replaceChildren(...data.bands.toSorted((a, b) => (b.name === data.first_band) - (a.name === data.first_band)).flatMap((band) => {
      const shown = this.of(band);
      const isWanted = (row, place) => place < this.size || this.name === "recordings" || verdict(shown.columns, row);
      const rows = shown.rows.filter(isWanted).subarray(0, this.name === "recordings" ? Infinity : MOST_PRINTED_ROWS);
      return this.parts(shown, rows, `Rows: ${rows.length.toLocaleString("en")}`);
    }));
    for (const table of this.paper.querySelectorAll("table")) table.style.zoom = Math.min(1, PAPER_WIDTH / table.offsetWidth);
  }

  parts({ band, columns, rows, total, note }, page, range) {
    const where = [data.bands.length > 1 && `band ${band.title}`, aboutNodes(columns, chosen.nodes) && chosen.name].filter(Boolean).join(" and ");
    const counted = page.length ? `${range} of ${rows.length.toLocaleString("en")}` : total ? "No row matches" : "There are none";
    const source = this.file ? ` The full numbers are in ${this.file}.` : "";
    const status = element("p", { className: "caption status" }, `${counted}${where && `, for ${where}`}.${total ? source : ""} ${note}`);
    if (!total) return [status];
    const body = element("tbody", {}, ...Array.from(page, (row) => tableRow(columns, row)));
    if (this.isBrief) { // There is no room to repeat the chosen node.
      const name = data.nodes[chosen.nodes[0]];
      for (const line of body.rows) line.deleteCell(line.cells[0].textContent === name ? 0 : 1);
      columns = [{ ...columns[1], heading: `${name} with` }, ...columns.slice(2)];
    }
    const table = element("div", { className: "scroll" }, element("table", {}, this.head(columns), body));
    return this.isBrief ? [table, element("p", { className: "caption" }, `${counted}.`)] : [status, table];
  }

  head(columns) {
    const spans = columns.filter(({ over }, index) => !index || over !== columns[index - 1].over).map(({ over }) =>
      element("th", { className: over ? "over" : "", colSpan: columns.filter((own) => own.over === over).length }, over ?? ""));
    const heads = columns.map((column, index) => {
      const heading = fullHeading(column);
      const direction = this.sort?.heading === heading ? this.sort.direction : 0;
      const head = element("th", { className: alignment(column), ariaSort: { 1: "ascending", "-1": "descending" }[direction] ?? null },
        element("button", { ariaLabel: heading }, column.heading));
      head.onclick = () => {
        this.sort = { heading, direction: direction > 0 ? -1 : 1 };
        this.update();
        this.view.querySelectorAll("th button")[index].focus({ preventScroll: true });
      };
      return head;
    });
    return element("thead", {}, ...(spans.length > 1 ? [element("tr", {}, ...spans)] : []), element("tr", {}, ...heads));
  }

  // Text that a spreadsheet would run as a formula gets a leading ', as in the tables on disk.
  save() {
    const { band, columns, rows } = this.shown;
    const field = (value) => {
      if (typeof value !== "string") return value ?? "";
      const text = value.replace(/^(?= *[=+\-@\t\r])/, "'");
      return /["\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    };
    const all = [...band.tables[this.name].folded, ...columns];
    const fields = all.map(({ levels }) => levels.map(field));
    const lines = Array.from(rows, (row) => all.map(({ codes }, index) => fields[index][codes[row]]).join("\t"));
    const head = all.map((column) => field(fullHeading(column))).join("\t");
    save(`${band.name}_${this.name}.tsv`, `${[head, ...lines].join("\n")}\n`, "text/tab-separated-values");
  }
}

function verdict(columns, row) {
  const column = columns.find(({ heading, over }) => heading === "Significant" && !over);
  return (column && { yes: "significant", confounded: "doubted" }[cell(column, row)]) ?? "";
}

function alignment(column) {
  column.isLong ??= column.levels.some((level) => cellText(level).length > (column.role ? 45 : 24));
  return column.is_number || column.over ? "number" : column.isLong ? "long" : "";
}

// The names in a row are links that choose its pair, node or recording.
function tableRow(columns, row) {
  const named = (role) => columns.filter((column) => column.role === role).map((column) => cell(column, row));
  const [[node, other], [recording]] = [named("node"), named("recording")];
  const links = { node: { node, with: other }, recording: { recording } };
  const cells = columns.map((column) => {
    const [value, link] = [cell(column, row), links[column.role]];
    const td = element("td", { className: alignment(column) }, link ? element("a", { href: address(link) }, value) : cellText(value));
    if (column.bar) td.style = `--share: ${value ?? 0}%; --colour: ${column.bar}55`;
    return td;
  });
  const isChosen = recording !== undefined && recording === chosen.recording && !node;
  return element("tr", { className: isChosen ? "chosen" : verdict(columns, row) }, ...cells);
}
