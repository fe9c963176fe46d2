// The replay: one moment of simulated time, shared by the figure, the map and the diagram.

const SPEEDS = [1 / 300, 1 / 100, 1 / 30, 1 / 10, 1 / 3, 1, 3, 10];
// The first speed is the slowest that plays the whole run within this many seconds.
const PLAYING_TIME = 45;
// The kinds of row that get a tick on the scrubber, with each tick's class.
const MARKED = { say: "chapter", fault: "fault", failed: "fault" };

/** The Replay view. It holds the current time and row, and tells each panel when they change. */
class Replay {
  constructor(run, formLink) {
    Object.assign(this, { time: 0, row: null, selected: false });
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
    this.element = h(
      "main.replay",
      h("div.overview", this.figure.element, this.map.element),
      this.sequence.element,
      this.playback.element,
    );
    this.failure = run.rows.find((row) => row.kind === "failed");
  }

  /** Called each time that the view is put on the page. */
  opened() {
    if (this.row) this.sequence.scrollToCurrent();
    else if (this.failure) this.show(this.failure.t, this.failure);
    else this.seek(0);
  }

  speedMenu() {
    const fits = (speed) => this.timeline.length / speed <= PLAYING_TIME;
    this.speed = SPEEDS.find(fits) ?? SPEEDS.at(-1);
    const name = (speed) => (speed < 1 ? `1/${Math.round(1 / speed)} speed` : `${speed} × speed`);
    const menu = h(
      "select",
      { "aria-label": "Speed", change: () => (this.speed = SPEEDS[menu.selectedIndex]) },
      SPEEDS.map((speed) => h("option", name(speed))),
    );
    menu.selectedIndex = SPEEDS.indexOf(this.speed);
    return menu;
  }

  show(time, row) {
    const moved = row !== this.row;
    Object.assign(this, { time, row });
    this.figure.show(time, row);
    this.map.show(time, row);
    this.playback.show(this.timeline.fractionAt(time), seconds(time));
    if (moved) this.showRow();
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
  }

  deselect() {
    this.selected = false;
    this.showRow();
  }

  rowsChanged() {
    if (!this.sequence.rows.includes(this.row))
      this.show(this.time, this.sequence.rowAt(this.time));
    this.sequence.scrollToCurrent();
  }

  step(by) {
    const row = this.sequence.neighbour(this.row, by);
    if (row) this.pick(row);
  }

  seek(fraction) {
    const time = this.timeline.timeAt(fraction);
    this.show(time, fraction ? this.sequence.rowAt(time) : this.sequence.rows[0]);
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
