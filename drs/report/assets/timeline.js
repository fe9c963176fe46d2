// Idle stretches are shortened on the scrubber. Otherwise a 60-second time-out would leave no room
// for the milliseconds in which everything else happens.

const LONGEST_GAP = 0.06;

/** A mapping between simulated time and positions along the scrubber. */
class Timeline {
  constructor(run) {
    const instants = [
      [run.begins, run.duration],
      run.rows.map((row) => row.t),
      run.hops.flatMap(([start, end]) => [start, end]).filter((time) => time < run.duration),
      busyTimes(run.charts).filter((time) => time > (run.traffic_ends ?? Infinity)),
    ];
    this.times = [...new Set(instants.flat())].sort((a, b) => a - b);
    this.positions = [0];
    for (let i = 1; i < this.times.length; i++) {
      const gap = Math.min(this.times[i] - this.times[i - 1], LONGEST_GAP);
      this.positions.push(this.positions[i - 1] + gap);
    }
    this.end = this.times.at(-1);
    this.length = this.positions.at(-1) || 1;
  }

  /** From a time to a fraction of the way along, and back. */
  fractionAt(time) {
    return interpolate(this.times, this.positions, time) / this.length;
  }

  timeAt(fraction) {
    return interpolate(this.positions, this.times, fraction * this.length);
  }
}

/** The start of each interval in which a flow sent data. These go on where packets are left out. */
function busyTimes({ origin, interval, flows }) {
  return flows.flatMap(({ series }) =>
    series.rfnm_wait.flatMap((share, i) => (share ? [origin + i * interval] : [])),
  );
}

function interpolate(from, to, value) {
  const i = Math.max(0, lastAtMost(from, value));
  if (i === from.length - 1) return to[i];
  return to[i] + ((to[i + 1] - to[i]) * (value - from[i])) / (from[i + 1] - from[i]);
}
