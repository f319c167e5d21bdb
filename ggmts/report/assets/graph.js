// Graphs that the page draws by itself: any one recording's, and the lines of the chosen node.
const PIXELS_PER_POINT = 112 / 72;
const CHOSEN = "#e6007e";
const SMALLEST_SCALE = 0.7; // below which not all labels are legible

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Returns a recording's edges among the chosen pairs, weakest first. tables.py says what the bytes mean.
function edgesOf({ levels, marks }, row) {
  const [{ colours, signed }, nNodes, edges] = [data.layout, data.nodes.length, []];
  let [at, tested] = [(row * nNodes * (nNodes - 1)) / 2, 0];
  for (let a = 0; a < nNodes; a++) {
    for (let b = a + 1; b < nNodes; b++, at++) {
      if (!levels[at] || !isChosen(a, b)) continue;
      tested++;
      if (levels[at] === 1) continue;
      const [weight, mark] = [((levels[at] - 2) / 253) ** 2, marks[at]];
      const [ramp, level] = signed ? [signed, (1 + (mark & 8 ? -weight : weight)) / 2] : [colours, weight];
      edges.push({ a, b, weight, mark, colour: ramp[Math.round(level * (ramp.length - 1))] });
    }
  }
  return { edges: edges.sort((x, y) => x.weight - y.weight), tested };
}

function edgeShape(layout, xy, { a, b, weight, mark, colour: rgb }) {
  const [from, to] = mark & 2 ? [b, a] : [a, b];
  const [[x1, y1], [x2, y2]] = [xy[from], xy[to]];
  const [x, y, dx, dy] = [(x1 + x2) / 2, (y1 + y2) / 2, y2 - y1, x1 - x2];
  const bend = (dx * x + dy * y < 0 ? -1 : 1) * (layout.views.length > 1 ? 0.08 : 0.16);
  const pull = Math.min(0.8, Math.max(0.1, 1 - (0.7 * Math.hypot(dx, dy)) / Math.hypot(x1, y1)));
  const control = layout.outline.length ? [x + bend * dx, y + bend * dy] : [pull * x, pull * y];
  // A line stops at the rims of its own discs, and shows through those that it only passes.
  const rim = layout.outline.length && layout.disc ? (0.95 * layout.disc) / Math.hypot(dx, dy) : 0;
  const at = (t) => [0, 1].map((i) => (1 - t) ** 2 * xy[from][i] + 2 * t * (1 - t) * control[i] + t ** 2 * xy[to][i]);
  const points = Array.from({ length: 17 }, (_, step) => at(rim + (step / 16) * (1 - 2 * rim)));
  const [colour, width] = [`rgb(${rgb})`, ((chosen.nodes.length ? 1.4 : 0.6) + 2.6 * weight) * layout.zoom];
  const line = shape("path", {
    d: `M${points.join(" L")}`,
    "data-pair": [a, b],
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

function dot(layout, node, [cx, cy], isEnd) {
  const look = chosen.nodes.includes(node) ? { r: 3.2, fill: CHOSEN } : isEnd ? { r: 2 } : { r: 1.2, fill: "#8a919a" };
  const reach = { stroke: "transparent", "stroke-width": layout.views.length > 1 ? 4 : 0 };
  return shape("circle", { "data-node": node, cx, cy, ...look, ...reach, r: look.r * layout.zoom });
}

// Brain regions are dots in every view. The ends of edges are named in a column on their own side.
function regionShapes(layout, ends) {
  const shapes = layout.views.flatMap((xy) => xy.flatMap((point, node) => (point ? [dot(layout, node, point, ends.includes(node))] : [])));
  layout.views.slice(1).forEach((view, side) => {
    const [sign, anchor] = side ? [1, "end"] : [-1, "start"];
    const text = (y, words, more) => shape("text", { x: 0.98 * sign * layout.half, y, dy: "0.35em", "text-anchor": anchor, ...more }, words);
    const named = ends.filter((node) => view[node]).slice(0, layout.most_named);
    let y = -layout.half;
    for (const node of named.sort((one, two) => layout.views[0][one][1] - layout.views[0][two][1])) {
      const [name, [x1, y1]] = [layout.names[node].replace(/-[lr]h$/, ""), layout.views[0][node]];
      y = Math.max(y + 1.3 * layout.font, y1);
      const x2 = sign * (0.98 * layout.half - 0.52 * layout.font * name.length);
      shapes.push(shape("line", { x1, y1, x2, y2: y, stroke: "#8a919a", "stroke-width": 0.5, "stroke-dasharray": "0.5 1" }), text(y, name, nameLook(node)));
    }
    shapes.push(text(0.96 * layout.half, side ? "Right" : "Left"));
  });
  return shapes;
}

const nameLook = (node) => ({ "data-node": node, ...(chosen.nodes.includes(node) && { fill: CHOSEN, "font-weight": "bold" }) });

function nodeShape(layout, node, name) {
  const [x, y] = layout.views[0][node];
  if (!name) return dot(layout, node, [x, y], false);
  const text = (attributes) => shape("text", { dy: "0.35em", ...nameLook(node), ...attributes }, name);
  if (!layout.outline.length) {
    const side = x < 0 ? -1 : 1;
    const angle = (Math.atan2(side * y, side * x) * 180) / Math.PI;
    return shape("g", { transform: `translate(${x},${y}) rotate(${angle})` },
      dot(layout, node, [0, 0], true), text({ x: 0.8 * side * layout.font, "text-anchor": x < 0 ? "end" : "start" }));
  }
  const [half, height] = [layout.disc ?? (0.32 * name.length + 0.3) * layout.font, layout.disc ?? 0.7 * layout.font];
  const box = { x: -half, y: -height, width: 2 * half, height: 2 * height, rx: height };
  const rim = chosen.nodes.includes(node) ? { stroke: CHOSEN, "stroke-width": 1.8 } : { stroke: "#8a919a", "stroke-width": 0.6 };
  return shape("g", { "data-node": node, transform: `translate(${x},${y})` },
    shape("rect", { ...box, ...rim, fill: layout.disc ? "#ffffffc0" : "white" }), text({ "text-anchor": "middle" }));
}

// Where not every node can be named, the ends of the strongest edges are, as far as they have room.
function namesWithRoom({ views: [xy], names, font, outline }, ends) {
  const named = [];
  for (const node of ends) {
    const [across, down] = outline.length ? [0.6 * font * names[node].length, 1.2 * font] : [font, font];
    if (named.every((other) => Math.abs(xy[other][0] - xy[node][0]) > across || Math.abs(xy[other][1] - xy[node][1]) > down)) named.push(node);
  }
  return names.map((name, node) => (named.includes(node) ? name : ""));
}

// Returns a graph around the origin. If it will be shrunk by a small `scale`, its marks are enlarged.
function graphShape(edges, scale = 1) {
  const zoom = scale < SMALLEST_SCALE ? 0.9 / scale : 1;
  const isCrowded = zoom > 1 || data.layout.labels.includes("");
  const layout = { ...data.layout, zoom, font: data.layout.font * zoom, disc: isCrowded ? null : data.layout.disc };
  const [lines, ends] = [shape("g", {}), new Set(chosen.nodes)];
  for (const edge of edges.toSorted((x, y) => y.weight - x.weight)) {
    ends.add(edge.a).add(edge.b);
    for (const xy of layout.views) if (xy[edge.a] && xy[edge.b]) lines.prepend(...edgeShape(layout, xy, edge));
  }
  const names = isCrowded ? namesWithRoom(layout, ends) : layout.labels;
  const nodes = [...names.keys()].sort((a, b) => Boolean(names[a]) - Boolean(names[b]));
  return shape("g", { "font-size": layout.font, "font-family": "'DejaVu Sans', Arial, sans-serif" },
    ...layout.outline.map((line) => shape("polyline", { points: line.join(" "), fill: "none", stroke: "#8a919a", "stroke-width": zoom })),
    lines,
    ...(layout.views.length > 1 ? regionShapes(layout, [...ends]) : nodes.map((node) => nodeShape(layout, node, names[node]))));
}
