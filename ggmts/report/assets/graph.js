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
function unpack(packed, nNodes) {
  const [bytes, edges] = [atob(packed), []];
  let [offset, code, left, tested] = [0, 0, 0, 0];
  for (let a = 0; a < nNodes; a++) {
    for (let b = a + 1; b < nNodes; b++, left--) {
      if (!left) {
        code = bytes.charCodeAt(offset++);
        left = code > 1 ? 1 : bytes.charCodeAt(offset++);
      }
      if (code > 0) tested++;
      if (code > 1) edges.push({ a, b, weight: ((code - 2) / 253) ** 2 });
    }
  }
  return { edges: edges.sort((x, y) => x.weight - y.weight), tested };
}

function edgeShape(layout, { a, b, weight }) {
  const [[x1, y1], [x2, y2]] = [layout.xy[a], layout.xy[b]];
  const [x, y, dx, dy] = [(x1 + x2) / 2, (y1 + y2) / 2, y2 - y1, x1 - x2];
  const bend = dx * x + dy * y < 0 ? -0.16 : 0.16;
  const pull = Math.min(0.8, Math.max(0.1, 1 - (0.7 * Math.hypot(dx, dy)) / Math.hypot(x1, y1)));
  const control = layout.outline.length ? [x + bend * dx, y + bend * dy] : [pull * x, pull * y];
  // A line stops at the rims of its own discs, and shows through those that it only passes.
  const rim = layout.outline.length && layout.disc ? (0.95 * layout.disc) / Math.hypot(dx, dy) : 0;
  return shape("path", {
    pathLength: 1,
    "stroke-dasharray": `0 ${rim} ${1 - 2 * rim} 1`,
    d: `M${x1},${y1} Q${control} ${x2},${y2}`,
    fill: "none",
    stroke: `rgb(${layout.colours[Math.round(weight * (layout.colours.length - 1))]})`,
    "stroke-width": 0.6 + 2.6 * weight,
  }, shape("title", {}, `${layout.names[a]}–${layout.names[b]}`));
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
  const { half } = layout;
  return shape("svg", {
    viewBox: `${-half} ${-half} ${2 * half} ${2 * half}`,
    style: `--width: ${2 * half * PIXELS_PER_POINT}px`,
    "font-size": layout.font,
    role: "img",
    "aria-label": "The graph of the chosen recording",
  },
  ...layout.outline.map((line) => shape("polyline", { points: line.join(" "), fill: "none", stroke: "#8a919a" })),
  edges.reduce((group, edge) => (group.append(edgeShape(layout, edge)), group), shape("g", {})),
  ...layout.labels.map((_, index) => nodeShape(layout, index)));
}
