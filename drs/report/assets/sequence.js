// The sequence diagram: a lane for each actor, and the rows of the layers that are unfolded.

const LAYERS = [
  ["drs", "DRS dialogue"],
  ["telnet", "TELNET"],
  ["icp", "ICP"],
  ["ncp", "NCP commands"],
  ["imp", "IMP messages"],
];
const CHUNK = 250;
// All lanes always fit. In rem, these are the widths below which their names are turned upright,
// and below which only those of the current row are written.
const CROWDED_LANE = 4.2;
const PACKED_LANE = 0.95;

/** The panel that draws the diagram, and has the buttons that turn its layers on and off. */
class SequencePanel {
  /** Calls `picked` with a row that is clicked, and `rowsChanged` when others come into view. */
  constructor(run, picked, rowsChanged) {
    Object.assign(this, { run, picked, rowsChanged, current: null });
    this.layers = new Set(["story"]);
    this.flipped = new Set();
    this.elements = new Map();
    this.list = h("div.rows", { role: "list" });
    this.lanes = this.laneHeads();
    this.heads = h("div.heads", h("span.time", "time, s"), h("div.track", this.lanes));
    const lifelines = run.lanes.map((_, lane) => h("i", { "--from": lane }));
    this.box = h(
      "div.diagram",
      { "--lanes": run.lanes.length },
      h("div.sheet", h("div.lifelines", lifelines), this.heads, this.list),
    );
    this.watcher = new IntersectionObserver(
      (entries) => entries.forEach((each) => each.isIntersecting && this.drawChunk(each.target)),
      { root: this.box, rootMargin: "100%" },
    );
    new ResizeObserver(() => this.fitLanes()).observe(this.list);
    this.buttons = LAYERS.map(([layer, name], i) =>
      h(`button.layer.${layer}`, name, { title: `Key ${i + 1}`, click: () => this.toggle(i) }),
    );
    this.element = panel("sequence", "Sequence", h("div.layers", this.buttons), this.box);
    this.fill();
  }

  laneHeads() {
    return this.run.lanes.map(({ name, kind, host, site }) =>
      h(
        `div.lane.${kind === "drs" ? "hub" : ""}`,
        { title: `${name}: ${KINDS[kind] ?? kind} at site ${site}` },
        h("b", name),
        h("small", kind === "host" ? "no actor" : host ? `${host} · ${site}` : `site ${site}`),
      ),
    );
  }

  fitLanes() {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const width = this.heads.lastChild.offsetWidth / this.lanes.length / rem;
    if (!width) return;
    this.heads.classList.toggle("crowded", width < CROWDED_LANE);
    this.heads.classList.toggle("packed", width < PACKED_LANE);
  }

  /** Turns on just these layers, and reverses the folding of just these ICPs. */
  setLayers(layers, flipped) {
    this.layers = new Set(["story", ...layers]);
    this.flipped = new Set(flipped);
    this.fill();
  }

  toggle(index) {
    const [layer] = LAYERS[index];
    if (!this.layers.delete(layer)) this.layers.add(layer);
    if (layer === "icp" || layer === "ncp") this.flipped.clear();
    this.fill();
    this.rowsChanged();
  }

  flip(group) {
    if (!this.flipped.delete(group)) this.flipped.add(group);
    this.fill();
    this.rowsChanged();
  }

  /**
   * Whether an ICP shows its commands. Either the ICP layer or the NCP layer unfolds every ICP,
   * and a click on one of them reverses that for it alone.
   */
  isOpen(group) {
    return (this.layers.has("icp") || this.layers.has("ncp")) !== this.flipped.has(group);
  }

  shows(row) {
    if (row.layer === "icp") return this.isOpen(row.group);
    return row.kind === "dialogue" ? !this.layers.has("drs") : this.layers.has(row.layer);
  }

  fill() {
    this.buttons.forEach((button, i) => (button.ariaPressed = this.layers.has(LAYERS[i][0])));
    this.rows = this.run.rows.filter((row) => this.shows(row));
    this.byTime = [...this.rows].sort((a, b) => a.t - b.t);
    this.watcher.disconnect();
    this.undrawn = new Map(
      inChunks(this.rows).map((rows) => [h("div.chunk", { "--rows": rows.length }), rows]),
    );
    const chunks = [...this.undrawn.keys()];
    refill(this.list, chunks);
    chunks.forEach((chunk, i) => (i ? this.watcher.observe(chunk) : this.drawChunk(chunk)));
  }

  drawChunk(chunk) {
    let frame = null;
    for (const row of this.undrawn.get(chunk) ?? []) {
      const element = this.elementOf(row);
      if (row.kind === "ICP") {
        element.querySelector("button").ariaExpanded = this.isOpen(row.group);
        chunk.append((frame = h("div.group", { role: "group", "aria-label": `ICP: ${row.text}` })));
      }
      (row.group ? frame : chunk).append(element);
    }
    this.undrawn.delete(chunk);
  }

  elementOf(row) {
    if (!this.elements.has(row)) this.elements.set(row, this.drawRow(row));
    return this.elements.get(row);
  }

  drawRow(row) {
    const { from_lane: from, to_lane: to = from } = row;
    const shape = from === undefined ? "band" : from === to ? "note" : "arrow";
    const fold = { title: "Show or hide this ICP’s commands", click: () => this.flip(row.group) };
    const tag =
      row.kind === "ICP" ? h("button.tag", row.tag, fold) : row.tag && h("b.tag", row.tag);
    const heads = row.kind === "dialogue" ? "left.right" : to > from ? "right" : "left";
    const lost = row.layer !== "imp" && this.run.messages[row.message]?.fate;
    return h(
      `div.row.${shape}.${row.layer}.is-${row.kind}.${row.bad || lost ? "bad" : ""}`,
      { role: "listitem", click: () => this.picked(row) },
      h("span.time", row.t.toFixed(3)),
      h(
        "div.track",
        shape !== "band" && { "--from": Math.min(from, to), "--span": Math.abs(to - from) },
        h("span.label", { title: visible(row.text) }, tag, row.text, lost && ` ✕ ${lost}`),
        shape === "arrow" && h(`i.shaft.${heads}`),
      ),
    );
  }

  /** The latest row at or before this time. */
  rowAt(time) {
    return this.byTime[lastAtMost(this.byTime, time, (row) => row.t)] ?? this.rows[0] ?? null;
  }

  neighbour(row, by) {
    return this.rows[clamp(this.rows.indexOf(row) + by, 0, this.rows.length - 1)] ?? null;
  }

  mark(row) {
    if (this.current) this.elementOf(this.current).removeAttribute("aria-current");
    if (row) this.elementOf(row).setAttribute("aria-current", "true");
    const ends = [row?.from_lane, row?.to_lane];
    this.lanes.forEach((head, lane) => head.classList.toggle("current", ends.includes(lane)));
    this.current = row;
  }

  scrollToCurrent() {
    if (!this.current) return;
    this.fitLanes();
    for (const [chunk, rows] of this.undrawn) {
      if (rows.includes(this.current)) this.drawChunk(chunk);
    }
    reveal(this.box, this.elementOf(this.current), this.heads.offsetHeight);
  }
}

/**
 * Splits the rows into chunks, each of which is drawn only when it is scrolled into view. An ICP's
 * rows share one frame, so they are never split.
 */
function inChunks(rows) {
  const chunks = [[]];
  for (const row of rows) {
    if (chunks.at(-1).length >= CHUNK && (!row.group || row.kind === "ICP")) chunks.push([]);
    chunks.at(-1).push(row);
  }
  return chunks;
}
