// The connections of a run as boxes and labelled lines, in the manner of RFC 166's figures.

const FIGURE = { width: 650, pitch: 92, box: 78, left: 186, hub: [314, 418], right: 546 };
const MOST_TAB_LETTERS = 30;
const MOST_NAMES_LISTED = 5;
const ROLES = { CC: "control", UC: "user", SC: "server" };
const KINDS = {
  telnet: "TELNET",
  process: "process",
  drs: "the service",
  host: "host",
  programs: "the programs",
};

/**
 * Returns the figure's SVG element, and its spokes, each with an element of its own. A spoke is a
 * line from the hub to a party. If there is a `formLink`, it gives the URL of a form's view.
 */
function drawFigure(run, figure, formLink = null) {
  const { width, pitch, box, left, hub, right } = FIGURE;
  const rows = Math.max(figure.left.length, 2);
  const height = rows * pitch - 8;
  const middle = height / 2;
  const levelOf = (row) => middle + (row - (figure.left.length - 1) / 2) * pitch;
  const spokes = [];
  const shapes = [];

  for (const { lane, first, last } of sameLanes(figure.left)) {
    const own = figure.left.slice(first, last + 1);
    shapes.push(
      leftParty(
        run.lanes[lane],
        own,
        own.map((_, i) => levelOf(first + i)),
      ),
    );
  }
  figure.left.forEach((spoke, row) => spokes.push(drawSpoke(spoke, left, hub[0], levelOf(row))));
  for (const spoke of figure.right) {
    const level = levelOf(figure.left.length - 1);
    spokes.push(drawSpoke(spoke, right, hub[1], level));
    shapes.push(
      partyBox(run.lanes[spoke.lane], right, width - 1, level - box / 2, level + box / 2),
    );
  }
  const [top, bottom] = [levelOf(0) - box / 2, levelOf(figure.left.length - 1) + box / 2];
  shapes.push(hubBox(run, figure, top, bottom, formLink));

  // With nothing on the right, the rest moves to the middle.
  const shift = figure.right.length ? 0 : (width - hub[1]) / 2;
  const element = svg(
    "svg.figure",
    { viewBox: `${-shift} 0 ${width} ${height}`, role: "group", "aria-label": figure.title },
    spokes.map((spoke) => spoke.element),
    shapes,
  );
  return { element, spokes };
}

/** Runs of neighbouring spokes that end at one actor. */
function sameLanes(spokes) {
  const runs = [];
  spokes.forEach(({ lane }, row) => {
    if (runs.at(-1)?.lane === lane) runs.at(-1).last = row;
    else runs.push({ lane, first: row, last: row });
  });
  return runs;
}

function leftParty(lane, spokes, levels) {
  const half = FIGURE.box / 2;
  const [top, bottom] = [levels[0] - half, levels.at(-1) + half];
  if (lane.kind !== "telnet") return partyBox(lane, 1, FIGURE.left, top, bottom);

  const telnet = (from, to, ...side) =>
    labelledBox("party", 86, FIGURE.left, from, to, "TELNET", [...side, ...hostLines(lane)]);
  // A TELNET that takes a call uses its serving side, as in the RFC's figure 4.
  const answers = (spoke) => spoke.method === "I" || spoke.method === "D";
  const sides = spokes.some(answers)
    ? spokes.map((spoke, i) =>
        telnet(levels[i] - half, levels[i] + half, answers(spoke) ? "serving side" : "user side"),
      )
    : telnet(top, bottom);
  return [
    levels.map((y) => svg("path.local", { d: `M72 ${y}H86` })),
    labelledBox("party", 1, 72, top, bottom, lane.name, ["terminal"]),
    sides,
  ];
}

const hostLines = (lane) => [lane.host, `site ${lane.site}`].filter(Boolean);

function partyBox(lane, left, right, top, bottom) {
  return labelledBox("party", left, right, top, bottom, lane.name, hostLines(lane));
}

function labelledBox(kind, left, right, top, bottom, name, lines, middle = (top + bottom) / 2) {
  const x = (left + right) / 2;
  const first = middle + 4 - 8 * lines.length;
  const fitted = (text, letterWidth) => shortened(text, Math.floor((right - left) / letterWidth));
  return svg(
    `g.box.${kind}`,
    svg("title", [name, ...lines].join(", ")),
    svg("rect", { x: left, y: top, width: right - left, height: bottom - top, rx: 5 }),
    svg("text.name", { x, y: first }, fitted(name, 9)),
    lines.map((line, i) => svg("text.minor", { x, y: first + 17 + 15 * i }, fitted(line, 7.5))),
  );
}

function hubBox(run, figure, top, bottom, formLink) {
  const lane = run.lanes[figure.hub];
  const [left, right] = FIGURE.hub;
  const middle = figure.forms.length ? top + FIGURE.box / 2 : undefined;
  const kind = lane.kind === "drs" ? "hub" : "party";
  const forms = figure.forms.map((index, i) => {
    const { name, reads } = run.forms[index];
    const y = bottom - FIGURE.box / 2 + (i - (figure.forms.length - 1) / 2) * 28;
    return svg(
      formLink ? "a.form" : "g.form",
      formLink && { href: formLink(index) },
      svg("title", `Form ${name} reads what the ${reads} sends`),
      svg("rect", { x: left + 7, y: y - 11, width: right - left - 14, height: 22, rx: 11 }),
      svg(
        "text",
        { x: (left + right) / 2, y: y + 4.5 },
        reads === "user" ? `${name} →` : `← ${name}`,
      ),
    );
  });
  return [labelledBox(kind, left, right, top, bottom, lane.name, hostLines(lane), middle), forms];
}

/** A line from a party's box at `far` to the hub's at `near`, with each end's sockets. */
function drawSpoke(spoke, far, near, y) {
  const sign = Math.sign(near - far);
  const head = (x, toward) => svg("path.head", { d: `M${x} ${y}l${-9 * toward} -5v10z` });
  const sockets = (list, x, toward) =>
    list.map((each, i) =>
      svg(
        "text.socket",
        { x: x + 6 * toward, y: y + 21 + 14 * i, "text-anchor": toward > 0 ? "start" : "end" },
        each.split(":")[1],
      ),
    );
  const x = (far + near) / 2;
  const name = spoke.role ? `${ROLES[spoke.role]} connection` : "connection";
  const element = svg(
    `g.spoke.${spoke.role}`,
    svg("title", `${name}: ${spoke.far.join(", ")} to ${spoke.near.join(", ")}`),
    svg("path.halo", { d: `M${far} ${y}H${near}` }),
    svg("path.line", {
      d: `M${far + 8 * sign * spoke.outward} ${y}H${near - 8 * sign * spoke.inward}`,
    }),
    spoke.inward && head(near, sign),
    spoke.outward && head(far, -sign),
    svg("text.how", { x, y: y - 10 }, spoke.role && svg("tspan.role", `${spoke.role} `), spoke.how),
    spoke.sizes.length && svg("text.minor", { x, y: y - 28 }, `${spoke.sizes.join("/")}-bit bytes`),
    sockets(spoke.far, far, sign),
    sockets(spoke.near, near, -sign),
  );
  return { ...spoke, element };
}

/** The actors' boxes alone, for a run in which no connection ever opened. */
function drawLoneActors(lanes) {
  const shown = lanes.slice(0, 5);
  const left = (i) => FIGURE.width / 2 + (i - shown.length / 2) * 126 + 6;
  const boxes = shown.map((lane, i) => partyBox(lane, left(i), left(i) + 114, 45, 107));
  return svg("svg.figure", { viewBox: `0 0 ${FIGURE.width} 152` }, boxes);
}

/** The panel that shows the figure for the current time, and which of its spokes are open. */
class FigurePanel {
  constructor(run, formLink) {
    Object.assign(this, { run, formLink, index: null, due: null, spokes: [] });
    this.drawing = h("div.drawing", drawLoneActors(run.lanes));
    this.caption = h("p.legend", "No connection opened in this run.");
    const titles = run.figures.map((figure) => figure.title);
    const chooser = titles.join("").length > MOST_TAB_LETTERS ? menu : choice;
    this.choice = chooser(titles, 0, (index) => this.draw(index), "Figure");
    const tools = titles.length > 1 && this.choice.element;
    this.element = panel("connections", "Connections", tools, this.drawing, this.caption);
  }

  draw(index) {
    const figure = this.run.figures[index];
    const { element, spokes } = drawFigure(this.run, figure, this.formLink);
    Object.assign(this, { index, spokes });
    this.choice.show(index);
    refill(this.drawing, element);
    const drawn = [figure.hub, ...spokes.map((spoke) => spoke.lane)];
    const others = this.run.lanes.filter((lane, i) => !drawn.includes(i) && lane.kind !== "host");
    const names =
      others.length > MOST_NAMES_LISTED
        ? `${others.length} others`
        : others.map((lane) => lane.name).join(", ");
    const roles = Object.keys(ROLES).filter((role) => spokes.some((spoke) => spoke.role === role));
    refill(
      this.caption,
      roles.map((role) => h("span", h(`b.${role}`, role), ` ${ROLES[role]}`)),
      h("span", "numbers: sockets, in hex"),
      h("span", "dashed: not open"),
      others.length && h("span", `also here: ${names}`),
    );
    this.mark();
  }

  /** With `isSelected`, the figure is one that has the row's connection, if any does. */
  show(time, row, isSelected = false) {
    const { figures } = this.run;
    Object.assign(this, { time, connection: row?.connection });
    if (!figures.length) return;
    let due = Math.max(
      0,
      lastAtMost(figures, time, (figure) => figure.t),
    );
    const hasRow = ({ left, right }) => [...left, ...right].some((spoke) => this.carries(spoke));
    if (isSelected && !hasRow(figures[due])) {
      const earlier = figures.findLastIndex((figure, i) => i < due && hasRow(figure));
      due = [earlier, figures.findIndex(hasRow), due].find((index) => index >= 0);
    }
    // A figure that the reader chose stays until time moves on to another.
    if (due !== this.due) this.draw((this.due = due));
    else this.mark();
  }

  carries({ near, far }) {
    const ends = [...near, ...far];
    return ends.includes(this.connection?.sender) && ends.includes(this.connection?.receiver);
  }

  mark() {
    const { time } = this;
    for (const spoke of this.spokes) {
      const { element, opened, closed } = spoke;
      element.classList.toggle("not-open", time < opened || (closed !== null && time >= closed));
      element.classList.toggle("selected", this.carries(spoke));
    }
  }
}
