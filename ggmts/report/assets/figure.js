// The saved figures, made to follow the selection. Each panel says what it shows, in its own coordinates:
//   lines    a graph: seven numbers for each line, which are its ends, weight, mark and colour
//   rows     a matrix: the row of each node
//   columns  a chart of pairs: each one's x and its ends
//   points   each one's recording, x and y
//   pair     the two nodes that the whole panel is about
const REACH = { node: 24, point: 6, column: 6 }; // points, within which a click counts

function placeIn({ box: [left, top, width, height], x: [x0, x1], y: [y0, y1] }, x, y) {
  return [left + (width * (x - x0)) / (x1 - x0), top + (height * (y1 - y)) / (y1 - y0)];
}

function frame(panel, x0, y0, x1, y1, look = { fill: "none", stroke: CHOSEN, "stroke-width": 1.2 }) {
  const [[ax, ay], [bx, by]] = [placeIn(panel, x0, y0), placeIn(panel, x1, y1)];
  return shape("rect", { x: Math.min(ax, bx), y: Math.min(ay, by), width: Math.abs(bx - ax), height: Math.abs(by - ay), ...look });
}

// Yields the shapes that are laid over a panel.
function* overlay(panel) {
  const { nodes } = chosen;
  for (const [row, x, y] of panel.points ?? []) {
    const [cx, cy] = placeIn(panel, x, y);
    if (row >= 0 && row === chosen.row) yield shape("circle", { class: "ring", cx, cy, r: 5, fill: "none", stroke: CHOSEN, "stroke-width": 1.6 });
  }
  if (!nodes.length) return;
  for (const [x, a, b] of panel.columns ?? []) {
    if (isChosen(a, b)) yield frame(panel, x - 0.5, panel.y[0], x + 0.5, panel.y[1], { fill: CHOSEN, opacity: 0.15 });
  }
  if (panel.rows) {
    const [one, two] = nodes.map((node) => [panel.rows[node] - 0.5, panel.rows[node] + 0.5]);
    yield frame(panel, panel.x[0], one[0], panel.x[1], one[1]);
    yield frame(panel, (two ?? one)[0], panel.y[0], (two ?? one)[1], panel.y[1]);
  }
  if (panel.lines) {
    const edges = [];
    for (const lines of panel.lines) {
      for (let at = 0; at < lines.length; at += 7) {
        if (!isChosen(lines[at], lines[at + 1])) continue;
        const [a, b, weight, mark, ...colour] = lines.subarray(at, at + 7);
        edges.push({ a, b, weight: weight / 255, mark, colour });
      }
    }
    const [x, y] = placeIn(panel, 0, 0);
    const scale = (placeIn(panel, 1, 0)[0] - x) / data.layout.radius;
    yield shape("g", { transform: `translate(${x},${y}) scale(${scale})` }, graphShape(edges, scale));
  }
}

// Returns what a click at a place in the figure would choose.
function choiceAt(panel, x, y) {
  const [left, top, width, height] = panel.box;
  if (x < left || x > left + width || y < top - (panel.pair ? 30 : 0) || y > top + height) return null;
  const nearest = (items, reach, distance) => items.map((item) => [distance(item), item])
    .reduce((best, own) => (own[0] < best[0] ? own : best), [reach])[1];
  const away = (spot) => Math.hypot(...placeIn(panel, ...spot).map((value, axis) => value - [x, y][axis]));
  if (panel.lines) {
    const { views, radius } = data.layout;
    const spots = views.flatMap((view) => view.flatMap((xy, node) => (xy ? [[node, xy[0] / radius, -xy[1] / radius]] : [])));
    return ofNodes(nearest(spots, REACH.node, (spot) => away(spot.slice(1)))?.slice(0, 1));
  }
  if (panel.rows) {
    const size = panel.x[1] - panel.x[0];
    const ends = [(y - top) / height, (x - left) / width].map((share) => panel.rows.indexOf(Math.floor(share * size)));
    return size >= data.nodes.length && !ends.includes(-1) ? ofNodes([...new Set(ends)]) : null;
  }
  if (panel.columns) return ofNodes(nearest(panel.columns, REACH.column, ([at]) => Math.abs(placeIn(panel, at, 0)[0] - x))?.slice(1));
  const recording = data.recordings[nearest(panel.points ?? [], REACH.point, (point) => away(point.slice(1)))?.[0]];
  return recording ? { recording: recording.id } : ofNodes(panel.pair);
}

const ofNodes = (nodes) => (nodes ? { node: data.nodes[nodes[0]], with: data.nodes[nodes[1]] } : null);

// Makes the SVG within `host` choose what is clicked, and name it beforehand.
function makeClickable(host, panels = []) {
  function choice({ target, clientX, clientY }) {
    const { node, pair, recording } = target.closest("[data-node], [data-pair], [data-recording]")?.dataset ?? {};
    if (recording) return { recording };
    if (node ?? pair) return ofNodes((node ?? pair).split(","));
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(host.querySelector("svg")?.getScreenCTM().inverse());
    return panels.map((panel) => choiceAt(panel, x, y)).find(Boolean);
  }
  host.onpointermove = (event) => {
    const found = choice(event);
    host.title = Object.values(found ?? {}).filter(Boolean).join("–");
    host.style.cursor = found ? "pointer" : "";
  };
  host.onclick = (event) => {
    const found = choice(event);
    if (!found) return;
    const isAgain = address(found) === address({});
    choose(isAgain ? Object.fromEntries(Object.keys(found).map((key) => [key, ""])) : found);
  };
}

const saveSvg = (name, svg) => save(name, new XMLSerializer().serializeToString(svg), "image/svg+xml");

// Returns the function that makes a figure follow the selection.
function setUpFigure(figure) {
  const [{ file }, svg] = [figure.dataset, figure.querySelector("svg")];
  const [{ panels, points }, layer] = [data.figures[file], svg.appendChild(shape("g", { class: "follows" }))];
  makeClickable(svg.parentElement, panels);
  const [picture, numbers] = figure.querySelectorAll("figcaption button");
  picture.onclick = () => saveSvg(file, svg);
  if (points) numbers.onclick = () => save(file.replace(/svg$/, "tsv"), points, "text/tab-separated-values");
  return () => {
    layer.replaceChildren(...panels.flatMap((panel) => [...overlay(panel)]));
    panels.forEach(({ lines, pair }, index) => {
      const { style } = svg.querySelector(`[data-panel="${index}"]`);
      style.display = lines && chosen.nodes.length ? "none" : "";
      style.opacity = pair && !isChosen(...pair) ? 0.3 : "";
    });
  };
}
