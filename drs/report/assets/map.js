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

/** The panel that draws the network as it is at the current time. */
class MapPanel {
  constructor(run) {
    const { width, height, outline, imps, lines } = run.map;
    this.run = run;
    this.imps = new Map(imps.map((imp) => [imp.number, imp]));
    this.longestHop = run.hops.reduce((most, [start, end]) => Math.max(most, end - start), 0);
    this.lines = new Map(
      lines.map((ends) => {
        const [one, other] = ends.map((end) => this.imps.get(end));
        return [
          lineKey(...ends),
          svg("path.line", { d: `M${one.x} ${one.y} ${other.x} ${other.y}` }),
        ];
      }),
    );
    this.crosses = svg("g");
    this.packets = svg("g.packets");
    this.status = h("span.status");
    const drawing = svg(
      "svg.imp-map",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The IMPs and their lines" },
      outline.length && svg("polygon.land", { points: outline.join(" ") }),
      [...this.lines.values()],
      imps.map((imp) => this.drawImp(imp)),
      this.crosses,
      this.packets,
    );
    const legend = Object.entries(PACKETS).map(([kind, words]) =>
      h("span", svg("svg.sample", { viewBox: "-8 -8 16 16" }, packetShape(kind)), ` ${words}`),
    );
    this.element = panel(
      "map",
      "The network",
      this.status,
      h("div.drawing", drawing),
      h("p.legend", legend, h("span", "thick: this message’s route"), h("span", "not to scale")),
    );
  }

  drawImp({ number: imp, name, x, y, side }) {
    const here = this.run.lanes.filter((lane) => lane.kind !== "host" && impOf(lane.site) === imp);
    const room = side === "above" || side === "below" ? 16 : 9;
    const names = here.slice(0, 2).map((lane) => shortened(lane.name, room));
    if (here.length > 2) names[1] = `+ ${here.length - 1} more`;
    const used = here.length > 0;
    const [dx, dy, anchor] = {
      above: [0, -11, "middle"],
      below: [0, 21, "middle"],
      left: [-10, used ? -3 : 4, "end"],
      right: [10, used ? -3 : 4, "start"],
    }[side];
    const at = (down) => ({ x: x + dx, y: y + dy + down, "text-anchor": anchor });
    return svg(
      `g.imp.${used ? "used" : ""}`,
      svg("title", `IMP ${imp}, ${name}`),
      svg("circle", { cx: x, cy: y, r: used ? 6.5 : 4.5 }),
      svg("text", at(0), shortened(name, 14)),
      names.map((each, i) => svg("text.actors", at((i + 1) * (side === "above" ? -15 : 15)), each)),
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
    const words = active.map((fault) => fault.words);
    if (time >= (this.run.traffic_ends ?? Infinity)) words.push("packets are left out from here");
    this.status.title = this.status.textContent = words.join(" · ");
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
    return [one.x + (other.x - one.x) * share, one.y + (other.y - one.y) * share];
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
