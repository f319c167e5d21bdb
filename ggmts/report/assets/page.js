// The controls of the page.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function showBand() {
  const chosen = byId("band").value;
  const band = data.bands[chosen];
  for (const block of document.querySelectorAll("[data-band]")) block.hidden = block.dataset.band !== chosen;
  for (const host of document.querySelectorAll("[data-table]")) {
    showTable(host, band.tables[host.dataset.table], host.dataset.file);
    if (data.bands.length > 1) host.prepend(element("p", { className: "caption" }, `Band: ${byId("band").selectedOptions[0].text}`));
  }
  const wanted = byId("colouring").selectedOptions[0]?.text;
  byId("colouring").replaceChildren(...band.map.colourings.map(([name], index) => new Option(name, index, false, name === wanted)));
  showMap();
  showRecording();
}

function showMap() {
  const { map } = data.bands[byId("band").value];
  byId("map-section").hidden = map.points.length < 3;
  if (byId("map-section").hidden) return;
  const drawing = mapShape(map, map.colourings[byId("colouring").value], data.palette, data.layout.colours, (row) => {
    byId("recording").value = row;
    showRecording();
    byId("recording").scrollIntoView();
  });
  byId("map").replaceChildren(drawing);
  byId("save-map").href = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(drawing))}`;
}

function showRecording() {
  const { layout } = data;
  const band = data.bands[byId("band").value];
  const index = Number(byId("recording").value);
  const details = band.details[index];
  const { edges, tested } = unpack(band.graphs[index], band.marks[index], layout.labels.length);
  const drawn = byId("all-edges").checked ? edges : edges.slice(-layout.most);
  byId("graph").replaceChildren(graphShape(layout, drawn));

  const summary = `Edges: ${edges.length} of ${tested} tested pairs. `
    + (drawn.length < edges.length ? `The ${drawn.length} strongest are drawn. ` : "")
    + `Darker, wider lines are stronger, on one scale for all graphs from 0 to ${band.top.toPrecision(2)}. `
    + (layout.signed ? "Red is a positive partial correlation, and blue a negative one. " : "")
    + (drawn.some(({ mark }) => mark & 3) ? "An arrow points from leader to follower. " : "")
    + (drawn.some(({ mark }) => mark & 4) ? "A dashed edge is induced by conditioning. " : "")
    + (details.file ? `The full result is in ${details.file}.` : "There is no graph for this band.");
  const list = (items, className) => element("div", { className, hidden: !items.length },
    element("ul", {}, ...items.map((item) => element("li", {}, item))));
  byId("about").replaceChildren(
    element("p", {}, summary), list(details.warnings, "box warnings"), list(details.notes, "box"),
  );
  if (details.edges) showTable(byId("recording-edges"), details.edges, details.file);
  else byId("recording-edges").replaceChildren();
}

for (const figure of document.querySelectorAll("figure")) {
  figure.querySelector("a").href = figure.querySelector("img").src;
}
byId("band").onchange = showBand;
byId("colouring").onchange = showMap;
byId("recording").onchange = byId("all-edges").onchange = showRecording;
showBand();
