// The IMPs and their lines, with the packets and the faults of a moment.

const lineKey = (one, other) => `${Math.min(one, other)}-${Math.max(one, other)}`;
const impOf = (site) => parseInt(site, 16) & 63;
const PACKETS = { data: "data", control: "commands", answer: "RFNM" };

function packetShape(kind) {
  if (kind === "answer") return svg("circle.packet.answer", { r: 4 });
  if (kind === "control") return svg("path.packet.control", { d: "M0-7 7 0 0 7-7 0z" });
  if (kind === "damaged") return cross();
  return svg("rect.packet.data", { x: -6, y: -6, width: 12, height: 12, rx: 2 });
}

const cross = () => svg("path.cross", { d: "M-6-6 6 6M-6 6 6-6" });
const moved = (shape, x, y) => build(shape, [], [{ transform: `translate(${x} ${y})` }]);

/** For each side of an IMP, the offset of its name and how that is aligned. */
const SIDES = {
  above: [0, -11, "middle"],
  "above-left": [-4, -10, "end"],
  "above-right": [4, -10, "start"],
  below: [0, 21, "middle"],
  "below-left": [-5, 20, "end"],
  left: [-10, 4, "end"],
  right: [10, 4, "start"],
};
const FULL_LOAD_WIDTH = 6;

/** The mean of one of a run's series in the interval that holds this time. */
function valueAt({ origin, interval }, series, time) {
  return series[Math.min(Math.floor((time - origin) / interval), series.length - 1)] ?? 0;
}

/** A dot at the spot where something stands, and a pointer from there to where it is drawn. */
function pointer([x, y], ...to) {
  return svg(
    "g.spot",
    svg("path", { d: `M${x} ${y} ${to.join(" ")}z` }),
    svg("circle", { cx: x, cy: y, r: 2.5 }),
  );
}

function drawInset({ title, box: [x, y, width, height], spot }) {
  // The pointer widens to a stretch of the box's edge that faces the spot.
  const [nearX, nearY] = [clamp(spot[0], x, x + width), clamp(spot[1], y, y + height)];
  const [dx, dy] = nearX === spot[0] ? [16, 0] : [0, 16];
  // The title keeps to the side away from the pointer, where no line crosses it.
  const [left, anchor] = dx ? [x + width - 8, "end"] : [x + 8, "start"];
  return svg(
    "g.inset",
    pointer(spot, nearX - dx, nearY - dy, nearX + dx, nearY + dy),
    svg("rect", { x, y, width, height, rx: 7 }),
    svg("text", { x: left, y: y + 16, "text-anchor": anchor }, title),
  );
}

/**
 * The panel that draws the network as it is at the current time.
 *
 * `run` needs `map`, `lanes`, `hops`, `faults` and `messages`. If it has `charts` too, each
 * direction of a line shows its load and its queue.
 */
class MapPanel {
  constructor(run) {
    const { width, height, outline, insets, imps, lines } = run.map;
    this.run = run;
    this.imps = new Map(imps.map((imp) => [imp.number, imp]));
    this.bends = new Map(lines.map((line) => [lineKey(...line.imps), line.bend]));
    this.longestHop = run.hops.reduce((most, [start, end]) => Math.max(most, end - start), 0);
    this.speeds = lines.map((line) => line.speed).sort((a, b) => a - b);
    const usual = this.usualSpeed();
    this.lines = new Map(lines.map((line) => [lineKey(...line.imps), this.drawLine(line)]));
    this.loads = (run.charts?.lines ?? []).map((line) => this.drawLoad(line));
    this.crosses = svg("g");
    this.packets = svg("g.packets");
    this.status = h("span.status");
    const drawing = svg(
      "svg.imp-map",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The IMPs and their lines" },
      outline.length && svg("polygon.land", { points: outline.join(" ") }),
      insets.map(drawInset),
      imps.map(({ spot, x, y }) => spot && pointer(spot, x, y)),
      this.loads.map((load) => load.band),
      [...this.lines.values()],
      lines.map((line) => line.speed !== usual && this.drawSpeed(line)),
      imps.map((imp) => this.drawImp(imp)),
      this.crosses,
      this.packets,
      this.loads.map((load) => load.queue),
    );
    const sample = (shape, words) =>
      h("span", svg("svg.sample", { viewBox: "-8 -8 16 16" }, shape), ` ${words}`);
    const allAlike = this.speeds[0] === this.speeds.at(-1);
    const legend = [
      Object.entries(PACKETS).map(([kind, words]) => sample(packetShape(kind), words)),
      sample(svg("path.route-sample", { d: "M-8 0H8" }), "route"),
      this.loads.length && [
        sample(svg("path.load-sample", { d: "M-8 3H8V-5z" }), "load"),
        sample(
          svg("g.queue", svg("rect", { x: -7, y: -7, width: 14, height: 14, rx: 3 })),
          "packets queued",
        ),
      ],
      usual && h("span", `${allAlike ? "all" : "unmarked"} lines: ${bitRate(usual)}`),
    ];
    this.element = panel(
      "map",
      "The network",
      this.status,
      h("div.drawing", drawing),
      h("p.legend", legend),
    );
  }

  /** The speed that most lines have, which the legend gives once. Others are written on the map. */
  usualSpeed() {
    const middle = this.speeds[this.speeds.length >> 1];
    const alike = this.speeds.filter((speed) => speed === middle);
    return 2 * alike.length > this.speeds.length ? middle : null;
  }

  path(from, to) {
    const [one, other] = [this.imps.get(from), this.imps.get(to)];
    const bend = this.bends.get(lineKey(from, to));
    return `M${one.x} ${one.y}${bend ? `Q${bend} ` : "L"}${other.x} ${other.y}`;
  }

  /** A line is drawn a little wider for each doubling of the slowest line's speed. */
  drawLine({ imps, speed }) {
    const width = Math.min(4, 1.4 + 0.6 * Math.log2(speed / this.speeds[0] || 1));
    const name = imps.map((imp) => this.imps.get(imp).name).join("–");
    const title = svg("title", speed ? `${name}, ${bitRate(speed)}` : name);
    return svg("path.line", { d: this.path(...imps), "--width": width }, title);
  }

  drawSpeed({ imps, speed }) {
    const [x, y] = this.between(...imps, 0.5);
    const [one, other] = imps.map((imp) => this.imps.get(imp));
    const isSteep = Math.abs(other.y - one.y) > Math.abs(other.x - one.x) / 2;
    const at = isSteep ? { x: x + 14, y: y + 4 } : { x, y: y + 22, "text-anchor": "middle" };
    return svg("text.speed", at, bitRate(speed));
  }

  /** One direction of a line. Its load and queue keep to the right of the way that it sends. */
  drawLoad({ source_imp: from, destination_imp: to, series }) {
    const [one, other] = [this.imps.get(from), this.imps.get(to)];
    const length = Math.hypot(other.x - one.x, other.y - one.y) || 1;
    const right = [(one.y - other.y) / length, (other.x - one.x) / length];
    const [x, y] = this.between(from, to, Math.min(0.4, 20 / length));
    const count = svg("text", { y: 4.5 });
    const box = svg("rect", { x: -11, y: -8, width: 22, height: 16, rx: 4 });
    const queue = moved(svg("g.queue", box, count), x + 17 * right[0], y + 17 * right[1]);
    return { series, right, count, queue, band: svg("path.load", { d: this.path(from, to) }) };
  }

  drawImp({ number: imp, name, x, y, side }) {
    const here = this.run.lanes.filter((lane) => lane.kind !== "host" && impOf(lane.site) === imp);
    const room = side === "above" || side === "below" ? 16 : 9;
    const names = here.slice(0, 2).map((lane) => shortened(lane.name, room));
    if (here.length > 2) names[1] = `+ ${here.length - 1} more`;
    if (side.startsWith("above")) names.reverse();
    const used = here.length > 0;
    const [dx, dy, anchor] = SIDES[side];
    const up = used && (side === "left" || side === "right") ? 7 : 0;
    const at = (down) => ({ x: x + dx, y: y + dy - up + down, "text-anchor": anchor });
    return svg(
      `g.imp.${used ? "used" : ""}`,
      svg("title", [`IMP ${imp}`, name, ...here.map((lane) => lane.name)].join(", ")),
      svg("circle", { cx: x, cy: y, r: used ? 6.5 : 4.5 }),
      svg("text", at(0), shortened(name, 14)),
      names.map((each, i) => svg("text.actors", at((i + 1) * (dy < 0 ? -14 : 14)), each)),
    );
  }

  show(time, row) {
    const route = this.run.messages[row?.message ?? row?.answers]?.route ?? [];
    const taken = new Set(route.slice(1).map((imp, i) => lineKey(route[i], imp)));
    const faults = this.faultsAt(time);
    for (const [key, line] of this.lines) {
      line.classList.toggle("route", taken.has(key));
      line.classList.toggle("down", faults.has(`line ${key}`));
      line.classList.toggle("noisy", faults.has(`noise ${key}`));
    }
    const active = [...faults.values()];
    refill(
      this.crosses,
      active.map(({ at }) => at && moved(cross(), ...at)),
    );
    refill(this.packets, this.packetsAt(time));
    this.loads.forEach((load) => this.showLoad(load, time));
    const words = active.map((fault) => fault.words);
    if (time >= (this.run.traffic_ends ?? Infinity)) words.push("packets are left out from here");
    this.status.title = this.status.textContent = words.join(" · ");
  }

  showLoad({ series, right, band, queue, count }, time) {
    const width = FULL_LOAD_WIDTH * valueAt(this.run.charts, series.use, time);
    moved(band, ...right.map((part) => part * (1 + width / 2))).setAttribute("stroke-width", width);
    const waiting = Math.round(valueAt(this.run.charts, series.queue, time));
    count.textContent = waiting;
    queue.classList.toggle("none", !waiting);
  }

  packetsAt(time) {
    const { hops } = this.run;
    const shapes = [];
    for (let i = lastAtMost(hops, time, (hop) => hop[0]); i >= 0; i--) {
      const [start, end, from, to, kind] = hops[i];
      if (start < time - this.longestHop) break;
      if (time >= end) continue;
      shapes.push(
        moved(packetShape(kind), ...this.between(from, to, (time - start) / (end - start))),
      );
    }
    return shapes;
  }

  between(from, to, share) {
    const [one, other] = [this.imps.get(from), this.imps.get(to)];
    const bend = this.bends.get(lineKey(from, to)) ?? [
      (one.x + other.x) / 2,
      (one.y + other.y) / 2,
    ];
    const curve = (a, b, c) => (1 - share) ** 2 * a + 2 * share * (1 - share) * b + share ** 2 * c;
    return [curve(one.x, bend[0], other.x), curve(one.y, bend[1], other.y)];
  }

  faultsAt(time) {
    const faults = new Map();
    for (const change of this.run.faults.filter(({ t }) => t <= time)) {
      const [key, fault] = this.describe(change);
      if (change.event.endsWith("-up") || change.rate === 0) faults.delete(key);
      else faults.set(key, fault);
    }
    return faults;
  }

  describe({ event, host, imps }) {
    if (imps) {
      const name = imps.map((imp) => this.imps.get(imp).name).join("–");
      return event === "line-noise"
        ? [`noise ${lineKey(...imps)}`, { words: `${name} is noisy` }]
        : [
            `line ${lineKey(...imps)}`,
            { words: `${name} is down`, at: this.between(...imps, 0.5) },
          ];
    }
    const { name, x, y } = this.imps.get(impOf(host));
    return event.startsWith("imp")
      ? [`imp ${host}`, { words: `the IMP at ${name} is down`, at: [x, y] }]
      : [`host ${host}`, { words: `host ${host} at ${name} is down`, at: [x + 14, y - 12] }];
  }
}
