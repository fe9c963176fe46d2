// A run's statistics: tables of its flows and lines, and charts of the chosen ones over time.

// Each style is a colour with a dash of its own, and so many flows or lines are charted at once.
const SERIES_STYLES = 6;
// At first only the largest few are charted, and none below this share of the very largest.
const MOST_AT_FIRST = 4;
const LEAST_SHARE = 0.1;

const wayOf = ({ source, destination }) => `${source} → ${destination}`;
const known = (value, words) => (value === null ? "–" : words(value));
const milliseconds = (time) => `${number(Number((1000 * time).toFixed(1)))} ms`;
const swatch = (style) =>
  svg("svg.swatch-line", { viewBox: "0 0 26 8" }, svg(`path.curve.${style}`, { d: "M0 4H26" }));

const FLOW_COLUMNS = {
  Bytes: (flow) => number(flow.bytes),
  Throughput: (flow) => known(flow.throughput, bitRate),
  "Round trip": (flow) => known(flow.round_trip_mean, milliseconds),
  "RFNM wait": (flow) => seconds(flow.rfnm_wait),
  "ALL wait": (flow) => known(flow.allocation_wait, seconds),
};
const LINE_COLUMNS = {
  Packets: (line) => number(line.packets),
  Speed: (line) => bitRate(line.speed),
  Use: (line) => `${(100 * line.use).toFixed(1)}%`,
  "Mean queue": (line) => line.queue_mean.toFixed(2),
  Longest: (line) => number(line.queue_max),
};

/** A table of flows or of lines, largest first, with a box to tick for each that is charted. */
class SeriesTable {
  constructor(title, columns, unsorted, size, changed) {
    const items = unsorted.toSorted((a, b) => b[size] - a[size]);
    const first = items
      .slice(0, MOST_AT_FIRST)
      .filter((item) => item[size] >= LEAST_SHARE * items[0][size]);
    Object.assign(this, { items, changed });
    /** The item that has each style, or null. An item keeps its style while others come and go. */
    this.slots = Array.from({ length: SERIES_STYLES }, (_, i) => first[i] ?? null);
    this.boxes = items.map((item) =>
      h("input", { type: "checkbox", change: () => this.toggle(item) }),
    );
    const rows = items.map((item, i) =>
      h(
        "tr",
        h("td", h("label", this.boxes[i], wayOf(item))),
        Object.values(columns).map((cell) => h("td", cell(item))),
      ),
    );
    const head = h(
      "tr",
      [title, ...Object.keys(columns)].map((name) => h("th", name)),
    );
    this.element = h("tbody", items.length && [head, rows]);
    this.tick();
  }

  /** The charted items, each with the class of its style. */
  chosen() {
    return this.slots.flatMap((item, slot) => (item ? [[item, `series-${slot}`]] : []));
  }

  toggle(item) {
    const isChosen = this.slots.includes(item);
    this.slots[this.slots.indexOf(isChosen ? item : null)] = isChosen ? null : item;
    this.tick();
    this.changed();
  }

  tick() {
    this.boxes.forEach((box, i) => {
      box.checked = this.slots.includes(this.items[i]);
      box.disabled = !box.checked && !this.slots.includes(null);
    });
  }
}

/** The panel of charts, with a cursor at the current time. `tables` is the panel that goes with it. */
class ChartsPanel {
  constructor(charts, seek) {
    Object.assign(this, { charts, time: charts.origin, readouts: [] });
    const draw = () => this.draw();
    this.flows = new SeriesTable("Flow", FLOW_COLUMNS, charts.flows, "bytes_sent", draw);
    this.lines = new SeriesTable("Line", LINE_COLUMNS, charts.lines, "busy", draw);
    const more = charts.flows_left_out;
    this.tables = panel(
      "totals",
      "Totals",
      h("span.hint", `tick up to ${SERIES_STYLES} of each to chart them`),
      h(
        "div.tables",
        h("table", this.flows.element, this.lines.element),
        more && h("p.legend", `${counted(more, "other flow")} left out`),
      ),
    );
    this.plotter = charts.seconds > 0 && new Plotter(charts, seek);
    this.box = h("div.chart-list");
    const hint = h(
      "span.hint",
      `means over ${milliseconds(charts.interval)} · click to go to a time`,
    );
    this.element = panel("charts", "Over time", hint, this.box);
    this.draw();
  }

  draw() {
    const [flows, lines] = [this.flows.chosen(), this.lines.chosen()];
    this.readouts = [];
    if (!this.plotter || !(flows.length || lines.length)) {
      refill(this.box, h("p.empty", "There is no flow or line to chart."));
      return;
    }
    const key = (style, words) => h("span", h(`i.key.${style}`), ` ${words}`);
    refill(
      this.box,
      flows.length && [
        this.overlay("Throughput, kbit/s", flows, "throughput", 1000, bitRate),
        this.strips(
          "Waiting, % of the time",
          [key("rfnm", "for a RFNM"), key("allocation", "for allocation")],
          flows.map(([flow]) => this.waits(flow)),
        ),
      ],
      lines.length && [
        this.strips(
          "Use of each line, % of the time",
          [],
          lines.map(([line, style]) => this.use(line, style)),
        ),
        this.overlay("Queue, packets waiting", lines, "queue", 1, (count) => count.toFixed(1)),
      ],
    );
    this.show(this.time);
  }

  /** An element that gives a series' value at the current time. */
  readout(series, words) {
    const element = h("b.value");
    this.readouts.push({ element, series, words });
    return element;
  }

  /** A chart of one series of several items, on one axis that counts in `unit`s. */
  overlay(title, chosen, name, unit, words) {
    const most = Math.max(...chosen.flatMap(([item]) => item.series[name]));
    const { top, values } = axisTo(most / unit || 1);
    const legend = chosen.map(([item, style]) =>
      h("span", swatch(style), ` ${wayOf(item)} `, this.readout(item.series[name], words)),
    );
    const curves = chosen.map(([item, style]) =>
      this.plotter.line(item.series[name], top * unit, style),
    );
    const levels = values.map((value) => [value / top, `${value}`]);
    return h(
      `figure.chart.overlay.${name}`,
      h("figcaption", h("h3", title), legend),
      this.plotter.plot("tall", title, levels, curves),
      this.plotter.timeAxis(),
    );
  }

  strips(title, legend, strips) {
    return h(
      "figure.chart",
      h("figcaption", h("h3", title), legend),
      strips,
      this.plotter.timeAxis(),
    );
  }

  strip(name, readouts, shapes) {
    const levels = [
      [0, "0"],
      [1, "100"],
    ];
    return [
      h("p.strip-name", h("span", name), readouts),
      this.plotter.plot("strip", name, levels, shapes),
    ];
  }

  waits(flow) {
    const { rfnm_wait: rfnm, allocation_wait: allocation } = flow.series;
    const both = rfnm.map((share, i) => Math.min(1, share + allocation[i]));
    const forAllocation =
      flow.allocation_wait === null ? "unknown" : this.readout(allocation, percent);
    return this.strip(
      wayOf(flow),
      h("span", "RFNM ", this.readout(rfnm, percent), " · allocation ", forAllocation),
      [this.plotter.area(both, "allocation"), this.plotter.area(rfnm, "rfnm")],
    );
  }

  use(line, style) {
    const name = `${wayOf(line)}, ${bitRate(line.speed)}`;
    return this.strip(
      name,
      this.readout(line.series.use, percent),
      this.plotter.area(line.series.use, style),
    );
  }

  show(time) {
    this.time = time;
    if (this.plotter) this.box.style.setProperty("--now", this.plotter.fractionAt(time));
    for (const { element, series, words } of this.readouts) {
      element.textContent = words(valueAt(this.charts, series, time));
    }
  }
}
