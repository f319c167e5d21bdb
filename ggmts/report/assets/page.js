// The selection of band, node, pair and recording. The page's address is the only place that keeps it.
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
let data, chosen;

async function readData() {
  const waiting = [];
  const unpack = async (holder, key, { packed, bytes }) => {
    const [text, Kind] = [atob(packed), { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[bytes]];
    const stored = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
    const stream = new Response(stored).body.pipeThrough(new DecompressionStream("deflate"));
    holder[key] = new Kind(await new Response(stream).arrayBuffer());
  };
  const visit = (holder) => {
    for (const [key, value] of Object.entries(holder)) {
      if (value?.packed) waiting.push(unpack(holder, key, value));
      else if (value && typeof value === "object" && !(key === "levels" && Array.isArray(value))) visit(value);
    }
  };
  visit(data = JSON.parse(byId("data").textContent));
  await Promise.all(waiting);
}

// Returns the address of the present selection with some changes. An empty value clears its part.
function address(changes) {
  const [node, other] = chosen.nodes.map((index) => data.nodes[index]);
  const parts = { band: chosen.band.name, node, with: other, recording: chosen.recording, ...changes };
  return `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;
}

function choose(changes) {
  location.hash = address(changes);
}

function readAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const [ids, bands] = [data.recordings.map(({ id }) => id), data.bands.map(({ name }) => name)];
  const known = { band: bands, node: data.nodes, with: data.nodes, recording: [...ids, ...data.excluded.map(([id]) => id)] };
  const found = (key) => (known[key].includes(asked.get(key)) ? asked.get(key) : undefined);
  const [names, recording] = [[...new Set([found("node"), found("with")])].filter(Boolean), found("recording")];
  return {
    band: data.bands[bands.indexOf(found("band") ?? data.first_band)],
    nodes: names.map((name) => data.nodes.indexOf(name)),
    name: names.join("–"),
    recording,
    row: ids.indexOf(recording),
    shown: recording ?? ids[0],
    unknown: Object.keys(known).filter((key) => asked.get(key) && !found(key)).map((key) => asked.get(key)),
  };
}

const isChosen = (a, b) => chosen.nodes.every((node) => node === a || node === b);

function showChoices() {
  const [node, other] = chosen.nodes.map((index) => data.nodes[index]);
  const values = { band: chosen.band.name, node, with: other, recording: chosen.recording };
  for (const [id, value] of Object.entries(values)) byId(id).value = value ?? "";
  byId("with").disabled = !node;
  byId("clear").disabled = !node && !chosen.recording;
  byId("unknown").textContent = chosen.unknown.length ? `This report has no ${chosen.unknown.join(" or ")}.` : "";
  byId("printed-choice").textContent = node ? `The figures and tables show only ${chosen.name}.` : "";
  for (const block of all("[data-band]")) block.hidden = block.dataset.band !== chosen.band.name;
  for (const item of all("[data-of-band]")) item.classList.toggle("chosen", item.dataset.ofBand === chosen.band.name);
  byId("usual-percentages").hidden = Boolean(node);
  byId("chosen-percentages").hidden = !node;
}

function showMap() {
  const [{ map }, menu] = [chosen.band, byId("colouring")];
  const wanted = menu.selectedOptions[0]?.text;
  menu.replaceChildren(...map.colourings.map(({ heading }, index) => new Option(heading, index, false, heading === wanted)));
  byId("map-section").hidden = map.points.length < 3;
  if (map.points.length >= 3) byId("map").replaceChildren(mapShape(map, map.colourings[menu.value]));
}

function showRecording() {
  const [{ layout }, { band, shown }] = [data, chosen];
  const row = data.recordings.findIndex(({ id }) => id === shown);
  byId("shown").textContent = shown + (data.bands.length > 1 ? `, ${band.title}` : "");
  if (row < 0) {
    byId("graph").replaceChildren();
    return byId("about").replaceChildren(element("p", { className: "box warnings" }, `It was excluded: ${new Map(data.excluded).get(shown)}`));
  }
  const { edges, tested } = edgesOf(band, row);
  const drawn = byId("all-edges").checked || chosen.nodes.length ? edges : edges.slice(-layout.most);
  byId("graph").replaceChildren(shape("svg", {
    viewBox: [-1, -1, 2, 2].map((share) => share * layout.half),
    style: `--width: ${2 * layout.half * PIXELS_PER_POINT}px`,
    role: "img",
    "aria-label": `The graph of ${shown}`,
  }, graphShape(drawn)));

  const summary = `Edges${chosen.name && ` at ${chosen.name}`}: ${edges.length} of ${tested} tested pairs. `
    + (drawn.length < edges.length ? `The ${drawn.length} strongest are drawn. ` : "")
    + `Darker, wider lines are stronger, on one scale for all graphs from 0 to ${band.top.toPrecision(2)}. `
    + (layout.signed ? "Red is a positive partial correlation, and blue a negative one. " : "")
    + (drawn.some(({ mark }) => mark & 3) ? "An arrow points from leader to follower. " : "")
    + (drawn.some(({ mark }) => mark & 4) ? "A dashed edge is induced by conditioning. " : "")
    + (band.files[row] ? `The full result is in ${band.files[row]}.` : "There is no graph for this band.");
  const list = (items, className) => element("div", { className, hidden: !items.length },
    element("ul", {}, ...items.map((item) => element("li", {}, item))));
  byId("about").replaceChildren(element("p", {}, summary), list(band.warnings[row], "box warnings"), list(band.notes[row], "box"));
}

// What the reader is looking at stays where it is, although the tables above it change their length.
function keepingPlace(change) {
  const top = (part) => part.getBoundingClientRect().top;
  const anchor = all("section, [data-table], .bands, #viewer").findLast((part) => part.offsetHeight && top(part) < innerHeight / 2);
  const before = anchor && top(anchor);
  change();
  if (anchor?.offsetHeight && scrollY) scrollBy(0, top(anchor) - before);
}

function setUpPrinting(tables) {
  let folded = [];
  onbeforeprint = () => {
    document.body.classList.add("printing");
    for (const table of tables) if (!table.isBrief) table.print();
    for (const part of folded = all("details:not([open])")) part.open = true;
  };
  onafterprint = () => {
    document.body.classList.remove("printing");
    for (const part of folded) part.open = false;
  };
}

readData().then(() => {
  const [tables, figures] = [all("[data-table]").map((host) => new Table(host)), all("figure").map(setUpFigure)];
  const show = () => {
    chosen = readAddress();
    showChoices();
    for (const table of tables) table.update();
    for (const follow of figures) follow();
    showMap();
    showRecording();
  };
  for (const id of ["band", "with", "recording"]) byId(id).onchange = () => choose({ [id]: byId(id).value });
  byId("node").onchange = () => choose({ node: byId("node").value, with: "" });
  byId("clear").onclick = () => choose({ node: "", with: "", recording: "" });
  for (const button of all("[data-choose-band]")) button.onclick = () => choose({ band: button.dataset.chooseBand });
  // A link to a section must not replace the selection in the address.
  for (const link of all("a[href^='#']")) {
    link.onclick = (event) => {
      event.preventDefault();
      Object.assign(byId(link.hash.slice(1)), { tabIndex: -1 }).focus({ preventScroll: true });
      byId(link.hash.slice(1)).scrollIntoView();
    };
  }
  makeClickable(byId("graph"));
  makeClickable(byId("map"));
  byId("save-map").onclick = () => saveSvg("map.svg", byId("map").firstChild);
  byId("colouring").onchange = showMap;
  byId("all-edges").onchange = showRecording;
  setUpPrinting(tables);
  onhashchange = () => keepingPlace(show);
  new ResizeObserver(([{ target }]) => { document.documentElement.style.scrollPaddingTop = `${target.offsetHeight}px`; }).observe(all("nav")[0]);
  show();
  document.body.classList.add("ready");
});
