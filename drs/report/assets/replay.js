// The replay: one moment of simulated time, shared by the figure, the map, the diagram and the charts.

const SPEEDS = [1 / 300, 1 / 100, 1 / 30, 1 / 10, 1 / 3, 1, 3, 10];
// The first speed is the slowest that plays the whole run within this many seconds.
const PLAYING_TIME = 45;
// The kinds of row that get a tick on the scrubber, with each tick's class.
const MARKED = { say: "chapter", fault: "fault", failed: "fault" };

/**
 * The Replay and Charts views, which are two arrangements of one set of panels. It holds the
 * current time and row, and tells each panel when they change. It calls `changed` then too.
 */
class Replay {
  constructor(run, formLink, changed) {
    Object.assign(this, { run, changed, time: 0, row: null, selected: false, charts: null });
    this.timeline = new Timeline(run);
    this.figure = new FigurePanel(run, formLink);
    this.map = new MapPanel(run);
    this.detail = new DetailPanel(run, formLink, () => this.deselect());
    this.sequence = new SequencePanel(
      run,
      (row) => this.pick(row),
      () => this.rowsChanged(),
    );
    this.sequence.element.append(this.detail.element);
    const marks = run.rows
      .filter((row) => row.kind in MARKED)
      .map((row) => [this.timeline.fractionAt(row.t), MARKED[row.kind]]);
    this.playback = new PlaybackBar(this, { stops: 2000, marks, tools: this.speedMenu() });
    this.element = h("main.replay");
    this.failure = run.rows.find((row) => row.kind === "failed");
  }

  arrange(withCharts) {
    if (withCharts) this.charts ??= new ChartsPanel(this.run.charts, (time) => this.seekTime(time));
    const [upper, lower, main] = withCharts
      ? [this.map.element, this.charts.tables, this.charts.element]
      : [this.figure.element, this.map.element, this.sequence.element];
    this.element.classList.toggle("with-charts", withCharts);
    refill(this.element, h("div.overview", upper, lower), main, this.playback.element);
  }

  /** Called each time that the view is put on the page, with the query of its address. */
  opened(query) {
    if (query.size) this.restore(query);
    else if (this.row) this.show(this.time, this.row);
    else if (this.failure) this.show(this.failure.t, this.failure);
    else this.seek(0);
    this.showRow();
  }

  /** The query of an address that opens the view as it is. Rows are counted over all layers. */
  query() {
    const { layers, flipped } = this.sequence;
    const isAtRow = this.selected && this.time === this.row?.t;
    const parts = {
      layers: LAYERS.map(([layer]) => layer)
        .filter((layer) => layers.has(layer))
        .join(),
      icp: [...flipped].join(),
      row: isAtRow && this.run.rows.indexOf(this.row) + 1,
      t: !isAtRow && this.time > this.run.begins && Number(this.time.toFixed(6)),
    };
    return Object.entries(parts)
      .flatMap(([key, value]) => (value ? [`${key}=${value}`] : []))
      .join("&");
  }

  restore(query) {
    const list = (key) => query.get(key)?.split(",") ?? [];
    const row = this.run.rows[query.get("row") - 1];
    const flipped = list("icp").map(Number).filter(Number.isInteger);
    this.sequence.setLayers(list("layers"), flipped);
    if (row && !this.sequence.shows(row))
      this.sequence.setLayers([...list("layers"), row.layer], []);
    this.selected = false;
    if (this.sequence.rows.includes(row)) this.pick(row);
    else this.seekTime(row?.t ?? (Number(query.get("t")) || 0));
  }

  speedMenu() {
    const fits = (speed) => this.timeline.length / speed <= PLAYING_TIME;
    this.speed = SPEEDS.find(fits) ?? SPEEDS.at(-1);
    const name = (speed) => (speed < 1 ? `1/${Math.round(1 / speed)} speed` : `${speed} × speed`);
    const chosen = (index) => (this.speed = SPEEDS[index]);
    return menu(SPEEDS.map(name), SPEEDS.indexOf(this.speed), chosen, "Speed").element;
  }

  show(time, row) {
    const moved = row !== this.row;
    Object.assign(this, { time, row });
    this.figure.show(time, row, this.selected);
    this.map.show(time, this.sequence.element.isConnected ? row : null);
    this.charts?.show(time);
    this.playback.show(this.timeline.fractionAt(time), seconds(time));
    if (moved) this.showRow();
    this.changed();
  }

  showRow() {
    this.sequence.mark(this.row);
    if (this.selected && this.row) this.detail.show(this.row);
    else this.detail.showHint();
    this.sequence.scrollToCurrent();
  }

  pick(row) {
    this.playback.pause();
    this.selected = true;
    this.show(row.t, row);
    this.showRow();
    this.scrollToDiagram();
  }

  /** On a narrow screen the panels stand one below another, and the page itself must scroll. */
  scrollToDiagram() {
    this.sequence.element.scrollIntoView({ block: "nearest" });
  }

  widthChanged() {
    this.sequence.scrollToCurrent();
    if (this.selected) this.scrollToDiagram();
  }

  deselect() {
    this.selected = false;
    this.showRow();
    this.changed();
  }

  rowsChanged() {
    if (!this.sequence.rows.includes(this.row))
      this.show(this.time, this.sequence.rowAt(this.time));
    this.sequence.scrollToCurrent();
    this.changed();
  }

  step(by) {
    const row = this.sequence.neighbour(this.row, by);
    if (row) this.pick(row);
  }

  seek(fraction) {
    const time = this.timeline.timeAt(fraction);
    this.show(time, fraction ? this.sequence.rowAt(time) : this.sequence.rows[0]);
  }

  seekTime(wanted) {
    const time = clamp(wanted, this.timeline.times[0], this.timeline.end);
    this.playback.pause();
    this.show(time, this.sequence.rowAt(time));
  }

  advance(elapsed) {
    const fraction =
      this.timeline.fractionAt(this.time) + (elapsed * this.speed) / this.timeline.length;
    this.seek(Math.min(1, fraction));
    return fraction < 1 && this.timeline.end > 0;
  }

  action(event) {
    if (event.key === "Escape") return () => this.deselect();
    if (event.key === "Enter" && event.target === document.body && this.row) {
      return () =>
        this.row.kind === "ICP" ? this.sequence.flip(this.row.group) : this.pick(this.row);
    }
    if (LAYERS[event.key - 1]) return () => this.sequence.toggle(event.key - 1);
    return this.playback.action(event);
  }
}
