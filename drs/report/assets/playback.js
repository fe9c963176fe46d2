// The bar that plays, pauses, steps and scrubs, for a run and for a form.

const ICONS = {
  first: "M3 3h2v10H3zM13 3v10L6 8z",
  back: "M10.5 2.5 5 8l5.5 5.5 1.4-1.4L7.8 8l4.1-4.1z",
  play: "M4.5 2.5v11L13.5 8z",
  pause: "M4 3h3v10H4zM9 3h3v10H9z",
  forward: "M5.5 2.5 11 8l-5.5 5.5-1.4-1.4L8.2 8 4.1 3.9z",
  last: "M11 3h2v10h-2zM3 3v10l7-5z",
};

/**
 * The bar of buttons and the scrubber at the foot of a view.
 *
 * `player` is the view that it controls. That has `step(by)`, `seek(fraction)`, and
 * `advance(realSeconds)`, which returns false at the end. Whenever the player moves, it calls this
 * bar's `show`.
 */
class PlaybackBar {
  constructor(player, { stops, marks = [], tools = null }) {
    this.player = player;
    this.frame = null;
    this.fraction = 0;
    this.readout = h("output.readout");
    this.slider = h("input", {
      type: "range",
      min: 0,
      max: Math.max(1, stops),
      "aria-label": "Position",
      input: () => this.seek(this.slider.value / this.slider.max),
    });
    this.playButton = this.button("play", "Play", "Space", () => this.toggle());
    this.element = h(
      "footer.playback",
      this.button("first", "To the start", "Home", () => this.seek(0)),
      this.button("back", "Step back", "←", () => this.step(-1)),
      this.playButton,
      this.button("forward", "Step forward", "→", () => this.step(1)),
      this.button("last", "To the end", "End", () => this.seek(1)),
      this.readout,
      h(
        "div.scrubber",
        marks.map(([fraction, kind]) => h(`i.${kind}`, { "--at": fraction })),
        this.slider,
      ),
      tools,
      h("span.keys", h("kbd", "Space"), " play ", h("kbd", "←"), h("kbd", "→"), " step"),
    );
  }

  button(icon, label, key, click) {
    const picture = svg("svg", { viewBox: "0 0 16 16" }, svg("path", { d: ICONS[icon] }));
    return h(
      `button.go-${icon}`,
      { "aria-label": label, title: `${label} (${key})`, click },
      picture,
    );
  }

  show(fraction, text) {
    this.fraction = fraction;
    this.slider.value = Math.round(fraction * this.slider.max);
    this.slider.ariaValueText = this.readout.textContent = text;
    this.slider.style.setProperty("--at", fraction);
  }

  step(by) {
    this.pause();
    this.player.step(by);
  }

  seek(fraction) {
    this.pause();
    this.player.seek(clamp(fraction, 0, 1));
  }

  toggle() {
    if (this.frame !== null) return this.pause();
    if (this.fraction >= 1) this.player.seek(0);
    let before = null;
    const tick = (now) => {
      // A hidden tab gets no frames. The cap stops it from jumping ahead when it is shown again.
      const elapsed = Math.min(0.25, (now - (before ?? now)) / 1000);
      before = now;
      if (this.player.advance(elapsed)) this.frame = requestAnimationFrame(tick);
      else this.pause();
    };
    this.frame = requestAnimationFrame(tick);
    this.relabel("pause", "Pause");
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    this.relabel("play", "Play");
  }

  relabel(icon, label) {
    this.playButton.querySelector("path").setAttribute("d", ICONS[icon]);
    setAttributes(this.playButton, { "aria-label": label, title: `${label} (Space)` });
  }

  /** What a key does here, if anything. With Shift, the arrows scrub. */
  action({ key, shiftKey }) {
    const by = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[key];
    if (by) return shiftKey ? () => this.seek(this.fraction + by / 50) : () => this.step(by);
    return { " ": () => this.toggle(), Home: () => this.seek(0), End: () => this.seek(1) }[key];
  }
}
