// The map of the recordings, drawn in the page so that it can be coloured by any column.
const MAP = { width: 640, height: 400, margin: 36, key: 250, mostKeys: 20, ring: 9, gap: 13, line: 18, letter: 7.5 };
const UNKNOWN_COLOUR = "#bfc4ca";
const MARKERS = [
  "M-5,0a5,5 0 1,0 10,0a5,5 0 1,0 -10,0", "M-4.4,-4.4h8.8v8.8h-8.8z", "M0,-6L5.6,4h-11.2z",
  "M0,-6L6,0L0,6L-6,0z", "M0,6L5.6,-4h-11.2z", "M-2,-6h4v4h4v4h-4v4h-4v-4h-4v-4h4z",
];

// Returns the look of any value, and the values that the key lists. Numbers get a colour ramp.
function colouring(values, palette, ramp) {
  const known = [...new Set(values.filter((value) => value !== null))];
  const unknown = { fill: UNKNOWN_COLOUR, d: MARKERS[0] };
  const missing = values.includes(null) ? [null] : [];
  if (known.length <= palette.length || known.some((value) => typeof value !== "number")) {
    if (typeof known[0] === "number") known.sort((a, b) => a - b);
    const look = (index) => ({ fill: palette[index % palette.length], d: MARKERS[index % MARKERS.length] });
    return { keys: [...known, ...missing], look: (value) => (value === null ? unknown : look(known.indexOf(value))) };
  }
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const shade = (value) => ramp[Math.round(((value - low) / (high - low)) * (ramp.length - 1))];
  const steps = [0, 0.25, 0.5, 0.75, 1].map((share) => low + share * (high - low));
  return {
    keys: [...steps.map((value, i) => (i % 4 ? Number(value.toPrecision(3)) : i ? high : low)), ...missing],
    look: (value) => (value === null ? unknown : { fill: `rgb(${shade(Math.min(high, Math.max(low, value)))})`, d: MARKERS[0] }),
  };
}

// Both axes share one scale, so that distances on the page are distances between graphs.
function mapPositions(points) {
  const limits = [1, 2].map((axis) => points.map((point) => point[axis])).map((v) => [Math.min(...v), Math.max(...v)]);
  const [across, down] = limits.map(([low, high]) => high - low || 1e-12);
  const scale = Math.min((MAP.width - 2 * MAP.margin) / across, (MAP.height - 2 * MAP.margin) / down);
  const [x0, y0] = limits.map(([low, high]) => (low + high) / 2);
  return points.map(([, x, y]) => [MAP.width / 2 + scale * (x - x0), MAP.height / 2 - scale * (y - y0)]);
}

// Returns each name's height above or below its point, such that it covers no other name or ring.
function nameShifts(names) {
  const taken = names.map(({ x, y }) => ({ from: x - MAP.ring, to: x + MAP.ring, y }));
  return names.map(({ x, y, side, words }) => {
    const [from, to] = [0, MAP.letter * words.length].map((reach) => x + side * (MAP.gap + reach)).sort((a, b) => a - b);
    const isFree = (shift) => y + shift > 0 && y + shift < MAP.height
      && !taken.some((box) => box.from < to && from < box.to && Math.abs(box.y - y - shift) < MAP.line);
    const shift = [0, -1, 1, -2, 2, -3, 3].map((lines) => lines * MAP.line).find(isFree) ?? 0;
    taken.push({ from, to, y: y + shift });
    return shift;
  });
}

function mapShape({ points, shares }, column) {
  const [ids, subjects] = ["id", "subject"].map((key) => data.recordings.map((recording) => recording[key]));
  const values = ids.map((_, row) => cell(column, row));
  const { keys, look } = colouring(values, data.palette, data.layout.colours);
  const positions = mapPositions(points);
  const text = (x, y, words, more = {}) => shape("text", { x, y, dy: "0.35em", ...more }, words);
  const shorten = (words) => (words.length > 32 ? `${words.slice(0, 16)}…${words.slice(-15)}` : words);

  const bySubject = new Map();
  points.forEach(([row], index) => {
    if (subjects[row] !== null) bySubject.set(subjects[row], [...(bySubject.get(subjects[row]) ?? []), positions[index]]);
  });
  const joins = [...bySubject.values()].filter((own) => own.length > 1)
    .map((own) => shape("polyline", { points: own.join(" "), fill: "none", stroke: "#c9ced4" }));

  const marks = points.map(([row], index) =>
    shape("g", { class: "point", "data-recording": ids[row], transform: `translate(${positions[index]})` },
      shape("title", {}, `${ids[row]} (${column.heading}: ${cellText(values[row]) || "unknown"})`),
      shape("path", { ...look(values[row]), stroke: "white", "stroke-width": 0.6 })));

  const names = points.flatMap(([row, , , outlier], index) => {
    const [x, y] = positions[index];
    const stroke = row === chosen.row ? CHOSEN : outlier && "#1b1f24";
    return stroke ? [{ mark: marks[index], stroke, x, y, side: x > MAP.width / 2 ? -1 : 1, words: shorten(ids[row]) }] : [];
  });
  nameShifts(names).forEach((shift, index) => {
    const { mark, stroke, side, words } = names[index];
    mark.append(shape("circle", { r: MAP.ring, fill: "none", stroke }),
      text(side * MAP.gap, shift, words, { "text-anchor": side < 0 ? "end" : "start" }));
    if (shift) mark.append(shape("line", { y1: Math.sign(shift) * MAP.ring, x2: side * (MAP.gap - 2), y2: shift, stroke }));
  });

  const key = keys.slice(0, MAP.mostKeys).map((value, index) =>
    shape("g", { class: "key", transform: `translate(${MAP.width + 24},${32 + 18 * index})` },
      shape("path", look(value)), text(12, 0, shorten(cellText(value) || "unknown"))));
  if (keys.length > MAP.mostKeys) key.push(text(MAP.width + 18, 32 + 18 * MAP.mostKeys, `and ${keys.length - MAP.mostKeys} more`));

  const axis = (which, share) => `${which} axis (${Math.round(100 * share)}% of the variation between graphs)`;
  const width = MAP.width + MAP.key + 26;
  return shape("svg", {
    viewBox: `-26 -1 ${width} ${MAP.height + 28}`,
    style: `--width: ${width}px`,
    "font-size": 12.5,
    "font-family": "sans-serif",
    role: "img",
    "aria-label": "The map of the recordings",
  },
  shape("rect", { width: MAP.width, height: MAP.height, fill: "none", stroke: "#d9dde2" }),
  text(MAP.width / 2, MAP.height + 14, axis("First", shares[0]), { "text-anchor": "middle" }),
  text(-MAP.height / 2, -14, axis("Second", shares[1]), { "text-anchor": "middle", transform: "rotate(-90)" }),
  text(MAP.width + 18, 10, shorten(column.heading), { "font-weight": "bold" }),
  ...joins, ...marks, ...key);
}
