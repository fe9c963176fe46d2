// The connections of a run as boxes and labelled lines, in the manner of RFC 166's figures.

const FIGURE = { width: 650, pitch: 92, box: 78, left: 186, hub: [314, 418], right: 546 };
const ROLES = { CC: "control connection", UC: "user connection", SC: "server connection" };
const KINDS = { telnet: "TELNET", process: "process", drs: "the service", host: "host" };

/** A drawing, and its `links` with their elements. `formLink` gives a form's address, if any. */
function drawFigure(run, figure, formLink = null) {
  const { width, pitch, box, left, hub, right } = FIGURE;
  const rows = Math.max(figure.left.length, 2);
  const height = rows * pitch - 8;
  const middle = height / 2;
  const levelOf = (row) => middle + (row - (figure.left.length - 1) / 2) * pitch;
  const links = [];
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
  figure.left.forEach((link, row) => links.push(drawLink(link, left, hub[0], levelOf(row))));
  for (const link of figure.right) {
    const level = levelOf(figure.left.length - 1);
    links.push(drawLink(link, right, hub[1], level));
    shapes.push(partyBox(run.lanes[link.lane], right, width - 1, level - box / 2, level + box / 2));
  }
  const [top, bottom] = [levelOf(0) - box / 2, levelOf(figure.left.length - 1) + box / 2];
  shapes.push(hubBox(run, figure, top, bottom, formLink));

  // With nothing on the right, the rest moves to the middle.
  const shift = figure.right.length ? 0 : (width - hub[1]) / 2;
  const element = svg(
    "svg.figure",
    { viewBox: `${-shift} 0 ${width} ${height}`, role: "group", "aria-label": figure.title },
    links.map((link) => link.element),
    shapes,
  );
  return { element, links };
}

/** Runs of neighbouring links that end at one actor. */
function sameLanes(links) {
  const runs = [];
  links.forEach(({ lane }, row) => {
    if (runs.at(-1)?.lane === lane) runs.at(-1).last = row;
    else runs.push({ lane, first: row, last: row });
  });
  return runs;
}

function leftParty(lane, links, levels) {
  const half = FIGURE.box / 2;
  const [top, bottom] = [levels[0] - half, levels.at(-1) + half];
  if (lane.kind !== "telnet") return partyBox(lane, 1, FIGURE.left, top, bottom);

  const telnet = (from, to, ...side) =>
    labelledBox("party", 86, FIGURE.left, from, to, "TELNET", [...side, ...place(lane)]);
  // A TELNET that takes a call uses its serving side, as in the RFC's figure 4.
  const answers = (link) => /method [ID]/.test(link.how);
  const sides = links.some(answers)
    ? links.map((link, i) =>
        telnet(levels[i] - half, levels[i] + half, answers(link) ? "serving side" : "user side"),
      )
    : telnet(top, bottom);
  return [
    levels.map((y) => svg("path.local", { d: `M72 ${y}H86` })),
    labelledBox("party", 1, 72, top, bottom, lane.name, ["terminal"]),
    sides,
  ];
}

const place = (lane) => [lane.host, `site ${lane.site}`].filter(Boolean);

function partyBox(lane, left, right, top, bottom) {
  return labelledBox("party", left, right, top, bottom, lane.name, place(lane));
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
  return [labelledBox(kind, left, right, top, bottom, lane.name, place(lane), middle), forms];
}

/** A line from a party's box at `far` to the hub's at `near`, with each end's sockets. */
function drawLink(link, far, near, y) {
  const way = Math.sign(near - far);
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
  const element = svg(
    `g.link.${link.role}`,
    svg(
      "title",
      `${ROLES[link.role] ?? "connection"}: ${link.far.join(", ")} to ${link.near.join(", ")}`,
    ),
    svg("path.halo", { d: `M${far} ${y}H${near}` }),
    svg("path.line", {
      d: `M${far + 8 * way * link.outward} ${y}H${near - 8 * way * link.inward}`,
    }),
    link.inward && head(near, way),
    link.outward && head(far, -way),
    svg("text.how", { x, y: y - 10 }, link.role && svg("tspan.role", `${link.role} `), link.how),
    link.sizes.length && svg("text.minor", { x, y: y - 28 }, `${link.sizes.join("/")}-bit bytes`),
    sockets(link.far, far, way),
    sockets(link.near, near, -way),
  );
  return { ...link, element };
}

/** For a run in which no connection ever opened. */
function drawLoneActors(lanes) {
  const shown = lanes.slice(0, 5);
  const left = (i) => FIGURE.width / 2 + (i - shown.length / 2) * 126 + 6;
  const boxes = shown.map((lane, i) => partyBox(lane, left(i), left(i) + 114, 45, 107));
  return svg("svg.figure", { viewBox: `0 0 ${FIGURE.width} 152` }, boxes);
}

/** Shows the figure of the moment, with each link as it then stands. */
class FigurePanel {
  constructor(run, formLink) {
    Object.assign(this, { run, formLink, index: null, due: null, links: [] });
    this.stage = h("div.stage", drawLoneActors(run.lanes));
    this.caption = h("p.legend", "No connection opened in this run.");
    const titles = run.figures.map((figure) => figure.title);
    this.choice = choice(titles, 0, (index) => this.draw(index));
    const tools = titles.length > 1 && this.choice.element;
    this.element = panel("connections", "Connections", tools, this.stage, this.caption);
  }

  draw(index) {
    const figure = this.run.figures[index];
    const { element, links } = drawFigure(this.run, figure, this.formLink);
    Object.assign(this, { index, links });
    this.choice.show(index);
    refill(this.stage, element);
    const drawn = [figure.hub, ...links.map((link) => link.lane)];
    const others = this.run.lanes.filter((lane, i) => !drawn.includes(i) && lane.kind !== "host");
    const roles = Object.keys(ROLES).filter((role) => links.some((link) => link.role === role));
    refill(
      this.caption,
      roles.map((role) => h("span", h(`b.${role}`, role), ` ${ROLES[role].split(" ")[0]}`)),
      h("span", "numbers: sockets, in hex"),
      h("span", "dashed: not open"),
      others.length && h("span", `also here: ${others.map((lane) => lane.name).join(", ")}`),
    );
    this.mark();
  }

  show(time, row) {
    Object.assign(this, { time, wire: row?.wire });
    if (!this.run.figures.length) return;
    const due = Math.max(
      0,
      lastAtMost(this.run.figures, time, (figure) => figure.t),
    );
    // A figure that the reader chose stays until time moves on to another.
    if (due !== this.due) this.draw((this.due = due));
    else this.mark();
  }

  mark() {
    const { time, wire } = this;
    for (const { element, opened, closed, near, far } of this.links) {
      const ends = [...near, ...far];
      element.classList.toggle("shut", time < opened || (closed !== null && time >= closed));
      element.classList.toggle(
        "busy",
        ends.includes(wire?.sender) && ends.includes(wire?.receiver),
      );
    }
  }
}
