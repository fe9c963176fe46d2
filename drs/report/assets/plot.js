// Plots of a run's series against time. The drawing stretches to its box, and the axes are text
// around it, so a plot fits any screen without being drawn again.

/** Round values from `low` to `high`, about `count` steps apart. */
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return {
    step,
    values: Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12))),
  };
}

/** A vertical axis from 0 to a round value that is at least `most`. */
function axisTo(most) {
  const { step } = ticks(0, most, 4);
  const top = Math.ceil(most / step - 1e-9) * step;
  return { top, values: ticks(0, top, top / step).values };
}

/** A maker of plots that share the time axis of one run's `charts`. */
class Plotter {
  /** Calls `seek` with the time at which a plot is clicked or dragged. */
  constructor(charts, seek) {
    Object.assign(this, { charts, seek });
    this.times = ticks(charts.origin, charts.origin + charts.seconds, 7).values;
  }

  fractionAt(time) {
    return clamp((time - this.charts.origin) / this.charts.seconds, 0, 1);
  }

  /** A path that holds each value for its interval, in a drawing 1,000 units each way. */
  steps(values, top) {
    const { interval, seconds } = this.charts;
    const x = (i) => (1000 * Math.min(1, (i * interval) / seconds)).toFixed(1);
    const y = (value) => (1000 * (1 - value / top)).toFixed(1);
    return `M0 1000${values.map((value, i) => `V${y(value)}H${x(i + 1)}`).join("")}`;
  }

  line(values, top, style) {
    return svg(`path.curve.${style}`, { d: this.steps(values, top) });
  }

  area(values, style) {
    return svg(`path.area.${style}`, { d: `${this.steps(values, 1)}V1000z` });
  }

  /** A plot of some shapes. `levels` has the height, from 0 to 1, and the label of each grid line. */
  plot(kind, name, levels, shapes) {
    const grid = [
      levels.map(([level]) => `M0 ${1000 * (1 - level)}H1000`),
      this.times.map((time) => `M${1000 * this.fractionAt(time)} 0V1000`),
    ];
    const drag = (event) => {
      if (!(event.buttons & 1)) return;
      const { left, width } = element.getBoundingClientRect();
      this.seek(
        this.charts.origin + clamp((event.clientX - left) / width, 0, 1) * this.charts.seconds,
      );
    };
    const element = h(
      `div.plot.${kind}`,
      { pointerdown: drag, pointermove: drag },
      svg(
        "svg",
        { viewBox: "0 0 1000 1000", preserveAspectRatio: "none", role: "img", "aria-label": name },
        svg("path.grid", { d: grid.flat().join("") }),
        shapes,
      ),
      levels.map(([level, label]) => h("span.level", { "--at": level }, label)),
      h("i.cursor"),
    );
    return element;
  }

  timeAxis() {
    const label = (time) => h("span", { "--at": this.fractionAt(time) }, `${time}`);
    return h("div.time-axis", h("small", "time, s"), this.times.map(label));
  }
}
