// Draws a view: the insertion, its junctions and its reads. Names only ever become text nodes.
const COLOURS = { flank: "#9aa3ab", target: "#e69f00", exon: "#0072b2", other: "#56b4e9", tail: "#009e73", clip: "#009e73" };
const MARKS = [
  ["concordant", "#b9c0c6"],
  ["pair joins site and parent", "#0072b2"],
  ["other discordant pair", "#d55e00"],
  ["long read with an insertion", "#cc79a7"],
  ["pair skips an intron", "#56b4e9"],
];
const WIDTH = 1120, ROW = 4, MOST_ROWS = 48, GAP = 10;

function add(parent, tag, attributes = {}, text = null) {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  return parent.appendChild(node);
}

function drawInsertion(parent, { exons, strand, target, tail, inverted }) {
  const total = exons.reduce((sum, [, length]) => sum + length, 0);
  const copy = exons.length
    ? exons.map(([number, length]) => [number || "+", Math.max(14, (600 * length) / total), number ? "exon" : "other", `${number ? "exon " + number : "beyond the transcript"}: ${length} bases`])
    : [["copy of unknown extent", 600, "other", ""]];
  if (tail) copy.push([`${strand === "-" ? "T" : "A"}×${tail}`, 62, "tail", "poly(A) tail"]);
  if (strand === "-") copy.reverse();
  const duplicate = target > 0 ? [["TSD", 40, "target", "target site duplication"]] : [];
  const parts = [["flank", 110, "flank", ""], ...duplicate, ...copy, ...duplicate, ["flank", 110, "flank", ""]];
  const svg = add(parent, "svg", { viewBox: `0 0 ${WIDTH} 62`, role: "img", "aria-label": "The insertion" });
  const scale = WIDTH / parts.reduce((sum, part) => sum + part[1], 0);
  let x = 0;
  for (const [label, size, kind, title] of parts) {
    const thin = kind === "flank" ? 5 : 0;
    add(add(svg, "rect", { x, y: 4 + thin, width: size * scale - 1, height: 28 - 2 * thin, fill: COLOURS[kind] }), "title", {}, title);
    add(svg, "text", { x: x + (size * scale) / 2, y: 22, "text-anchor": "middle", fill: kind === "exon" || kind === "tail" ? "#fff" : "#000" }, label);
    x += size * scale;
  }
  const notes = [exons.length && `${total.toLocaleString()} bases of the transcript, by exon`, strand && (strand === "+" ? "on the plus strand (5′ → 3′)" : "on the minus strand (3′ ← 5′)"),
    inverted && "its 5′ part is inverted ⇄", target > 0 && `TSD of ${target} bp`, target < 0 && `target site deletion of ${(-target).toLocaleString()} bp`];
  add(svg, "text", { x: WIDTH / 2, y: 52, "text-anchor": "middle", fill: "#55626b" }, notes.filter(Boolean).join(" · "));
}

// Spans are drawn to one scale, and whatever lies between them is shortened to a gap.
function axisOf(spans) {
  const bases = spans.reduce((sum, [start, end]) => sum + end - start, 0);
  const scale = (WIDTH - GAP * (spans.length - 1)) / bases;
  return position => {
    let x = 0;
    for (const [start, end] of spans) {
      if (position < start) return Math.max(0, x - GAP / 2);
      if (position <= end) return x + (position - start) * scale;
      x += (end - start) * scale + GAP;
    }
    return WIDTH;
  };
}

function drawPanel(parent, { title, contig, origin, spans, reads, thinned, points = [], exons = [] }) {
  const x = axisOf(spans), ends = [];
  const range = `${contig}:${(spans[0][0] + 1).toLocaleString()}–${spans.at(-1)[1].toLocaleString()}`;
  add(parent, "p", { class: "note" }, `${title}, ${range}${spans.length > 1 ? ", with long gaps shortened" : ""}${thinned ? "; some reads are left out" : ""}${reads.length ? "" : "; no reads"}`);
  const svg = add(parent, "svg", { role: "img", "aria-label": `Reads: ${title}`, class: "reads" });
  const bar = (from, to, y, fill, opacity, height = ROW - 1) => to > from && add(svg, "rect", { x: from, y, width: Math.max(1, to - from), height, fill, opacity });
  for (const [start, end] of exons) bar(x(start), x(end), 0, "#1c2429", 1, 8);
  for (const [start, end, left, right, mark, poor, insertedAt, ...gaps] of reads) {
    const from = x(origin + start), to = x(origin + end);
    const clipped = size => Math.min(60, (size * (x(spans[0][1]) - x(spans[0][0]))) / (spans[0][1] - spans[0][0]));
    let row = ends.findIndex(taken => taken + 3 < from - clipped(left));
    if (row < 0) row = ends.length;
    if (row >= MOST_ROWS) continue;
    ends[row] = to + clipped(right);
    const y = 12 + row * ROW, opacity = poor ? 0.35 : 1, edges = [start, ...gaps, end].map(edge => x(origin + edge));
    if (gaps.length) bar(from, to, y + 1, "#1c2429", opacity, 0.6);
    for (let n = 0; n < edges.length; n += 2) bar(edges[n], edges[n + 1], y, MARKS[mark][1], opacity);
    bar(from - clipped(left), from, y, COLOURS.clip, opacity);
    bar(to, to + clipped(right), y, COLOURS.clip, opacity);
    if (mark === 3) bar(x(origin + insertedAt) - 3, x(origin + insertedAt) + 3, y, "#1c2429", 1);
  }
  const height = 14 + ends.length * ROW;
  for (const point of points) add(svg, "line", { x1: x(point), x2: x(point), y1: 0, y2: height, stroke: "#1c2429", "stroke-width": 0.7 });
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
}

function drawView(figure, view) {
  if (view.facts) {
    const list = add(figure, "table", { class: "verdict" });
    for (const [label, text] of view.facts) {
      const row = add(list, "tr");
      add(row, "th", { scope: "row" }, label);
      add(row, "td", {}, text);
    }
  }
  if (view.drawing) drawInsertion(figure, view.drawing);
  for (const [label, before, inserted, after] of view.junctions ?? []) {
    const line = add(figure, "div", { class: "junction" });
    add(line, "span", { class: "note" }, label);
    const bases = add(line, "code", {}, before);
    add(bases, "mark", {}, inserted);
    bases.append(after);
  }
  for (const panel of view.panels) drawPanel(figure, panel);
  const key = add(figure, "p", { class: "note key" });
  for (const [label, colour] of [...MARKS, ["soft clip", COLOURS.clip]]) {
    add(key, "i").style.background = colour;
    key.append(label);
  }
  add(key, "i").style.cssText = `background: ${MARKS[0][1]}; opacity: .35`;
  key.append("low MAPQ");
}
