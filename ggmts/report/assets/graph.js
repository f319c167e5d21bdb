// One recording's graph, drawn on request so that the page stays small for a large cohort.
const PIXELS_PER_POINT = 112 / 72;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// A byte is 0 for untested pairs or 1 for absent edges, and then the next is their number.
// From 2 up it is one edge: the square root of its relative strength.
// Each edge has a byte of marks: 1 or 2 if that end leads, 4 if it is induced, 8 if it is negative.
function unpack(packed, packedMarks, nNodes) {
  const [bytes, marks, edges] = [atob(packed), atob(packedMarks), []];
  let [offset, code, left, tested] = [0, 0, 0, 0];
  for (let a = 0; a < nNodes; a++) {
    for (let b = a + 1; b < nNodes; b++, left--) {
      if (!left) {
        code = bytes.charCodeAt(offset++);
        left = code > 1 ? 1 : bytes.charCodeAt(offset++);
      }
      if (code > 0) tested++;
      if (code > 1) edges.push({ a, b, weight: ((code - 2) / 253) ** 2, mark: marks.charCodeAt(edges.length) || 0 });
    }
  }
  return { edges: edges.sort((x, y) => x.weight - y.weight), tested };
}

function edgeShape(layout, xy, { a, b, weight, mark }) {
  const [from, to] = mark & 2 ? [b, a] : [a, b];
  const [[x1, y1], [x2, y2]] = [xy[from], xy[to]];
  const [x, y, dx, dy] = [(x1 + x2) / 2, (y1 + y2) / 2, y2 - y1, x1 - x2];
  const bend = (dx * x + dy * y < 0 ? -1 : 1) * (layout.views.length ? 0.08 : 0.16);
  const pull = Math.min(0.8, Math.max(0.1, 1 - (0.7 * Math.hypot(dx, dy)) / Math.hypot(x1, y1)));
  const control = layout.outline.length ? [x + bend * dx, y + bend * dy] : [pull * x, pull * y];
  // A line stops at the rims of its own discs, and shows through those that it only passes.
  const rim = layout.outline.length && layout.disc ? (0.95 * layout.disc) / Math.hypot(dx, dy) : 0;
  const at = (t) => [0, 1].map((i) => (1 - t) ** 2 * xy[from][i] + 2 * t * (1 - t) * control[i] + t ** 2 * xy[to][i]);
  const points = Array.from({ length: 17 }, (_, step) => at(rim + (step / 16) * (1 - 2 * rim)));
  const [colours, level] = layout.signed ? [layout.signed, (1 + (mark & 8 ? -weight : weight)) / 2] : [layout.colours, weight];
  const [colour, width] = [`rgb(${colours[Math.round(level * (colours.length - 1))]})`, 0.6 + 2.6 * weight];
  const line = shape("path", {
    d: `M${points.join(" L")}`,
    fill: "none",
    stroke: colour,
    "stroke-width": width,
    "stroke-dasharray": mark & 4 ? `${2 * width} ${1.5 * width}` : "none",
  }, shape("title", {}, `${layout.names[from]}${mark & 3 ? " → " : "–"}${layout.names[to]}`));
  if (!(mark & 3)) return [line];
  const angle = (Math.atan2(points[11][1] - points[9][1], points[11][0] - points[9][0]) * 180) / Math.PI;
  const transform = `translate(${points[10]}) rotate(${angle}) scale(${4 + 1.7 * width})`;
  return [line, shape("polygon", { points: "0.5,0 -0.5,0.42 -0.5,-0.42", fill: colour, transform })];
}

// Brain regions are dots in every view. The ends of edges are named in a column on their own side.
function regionShapes(layout, edges) {
  const ends = [...new Set([...edges].reverse().flatMap(({ a, b }) => [a, b]))];
  const shapes = [layout.xy, ...layout.views].flatMap((xy) => xy.flatMap((point, node) => {
    const look = ends.includes(node) ? { r: 2 } : { r: 1.1, fill: "#8a919a" };
    return point ? [shape("circle", { cx: point[0], cy: point[1], ...look }, shape("title", {}, layout.names[node]))] : [];
  }));
  layout.views.forEach((view, side) => {
    const [sign, anchor] = side ? [1, "end"] : [-1, "start"];
    const text = (y, words) => shape("text", { x: 0.98 * sign * layout.half, y, dy: "0.35em", "text-anchor": anchor }, words);
    const named = ends.filter((node) => view[node]).slice(0, layout.most_named);
    let y = -layout.half;
    for (const node of named.sort((one, two) => layout.xy[one][1] - layout.xy[two][1])) {
      const [name, [x1, y1]] = [layout.names[node].replace(/-[lr]h$/, ""), layout.xy[node]];
      y = Math.max(y + 1.3 * layout.font, y1);
      const x2 = sign * (0.98 * layout.half - 0.52 * layout.font * name.length);
      shapes.push(shape("line", { x1, y1, x2, y2: y, stroke: "#8a919a", "stroke-width": 0.5, "stroke-dasharray": "0.5 1" }), text(y, name));
    }
    shapes.push(text(0.96 * layout.half, side ? "Right" : "Left"));
  });
  return shapes;
}

function nodeShape(layout, index) {
  const [name, [x, y]] = [layout.labels[index], layout.xy[index]];
  if (!name) return shape("circle", { cx: x, cy: y, r: 2, fill: "#8a919a" }, shape("title", {}, layout.names[index]));
  const text = (attributes) => shape("text", { dy: "0.35em", ...attributes }, name);
  if (!layout.outline.length) {
    const left = x < 0;
    const angle = (Math.atan2(y, x) * 180) / Math.PI + (left ? 180 : 0);
    return shape("g", { transform: `translate(${x},${y}) rotate(${angle})` },
      shape("circle", { r: 2 }), text({ x: left ? -6 : 6, "text-anchor": left ? "end" : "start" }));
  }
  const half = layout.disc ?? 2.4 * name.length + 3;
  const height = layout.disc ?? 6.5;
  const box = { x: -half, y: -height, width: 2 * half, height: 2 * height, rx: height };
  return shape("g", { transform: `translate(${x},${y})` },
    shape("rect", { ...box, fill: layout.disc ? "#ffffffc0" : "white", stroke: "#8a919a", "stroke-width": 0.6 }),
    text({ "text-anchor": "middle" }));
}

function graphShape(layout, edges) {
  const [{ half }, lines] = [layout, shape("g", {})];
  for (const xy of [layout.xy, ...layout.views]) {
    for (const edge of edges) if (xy[edge.a] && xy[edge.b]) lines.append(...edgeShape(layout, xy, edge));
  }
  return shape("svg", {
    viewBox: `${-half} ${-half} ${2 * half} ${2 * half}`,
    style: `--width: ${2 * half * PIXELS_PER_POINT}px`,
    "font-size": layout.font,
    role: "img",
    "aria-label": "The graph of the chosen recording",
  },
  ...layout.outline.map((line) => shape("polyline", { points: line.join(" "), fill: "none", stroke: "#8a919a" })),
  lines,
  ...(layout.views.length ? regionShapes(layout, edges) : layout.labels.map((_, index) => nodeShape(layout, index))));
}
