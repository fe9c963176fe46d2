// The visitor's connections and packets, drawn by the replay pages' figure and map.

// A packet crosses a line in a few milliseconds, which is too quick to see. So each crossing is
// drawn in this many seconds, and the map skips messages when it has fallen far behind.
const HOP_SECONDS = 0.25;
const MESSAGE_GAP = 0.1;
const MOST_BEHIND = 4;

const now = () => performance.now() / 1000;

/** The lanes, forms and figures that show a visitor's state, in the shape of a replay's. */
function liveRun(hosts, { site, services }, { connections, jobs }) {
  const lanes = [];
  const lane = (name, kind, at) => {
    const index = lanes.findIndex((each) => each.name === name && each.site === at);
    return index < 0 ? lanes.push({ name, kind, site: at, host: hosts[at] ?? "" }) - 1 : index;
  };
  const you = lane("you", "telnet", site);
  lane("DRS", "drs", siteOf(services.drs));
  const ownSpoke = ({ own, other, open, to_drs }) => ({
    ...{ role: to_drs ? "CC" : "", how: to_drs ? "ICP" : "", lane: you, near: other, far: own },
    ...{ open, sizes: [], inward: true, outward: true },
  });
  const taken = new Set();
  const partySpoke = (role, party, open) => {
    const mine = connections.find((each) => party.far.includes(each.own[0]));
    taken.add(mine);
    const who = mine ? you : lane(party.name, "process", siteOf(party.far[0]));
    return { ...party, role, how: `method ${party.method}`, lane: who, open, sizes: [] };
  };
  const forms = [];
  const jobFigure = ({ number, site, control, parties: [user, server], ...job }) => {
    const live = job.running > 0;
    const side = (role, party) => (party.far.length ? [partySpoke(role, party, live)] : []);
    const issuers = connections.filter((each) => each.own[0] === control);
    return {
      ...{ title: `Job ${number}`, live, hub: lane("DRS", "drs", site) },
      left: [...issuers.map(ownSpoke), ...side("UC", user)],
      right: side("SC", server),
      forms: Object.entries(job.forms).map(([reads, name]) => forms.push({ name, reads }) - 1),
    };
  };
  const ofJobs = jobs.map(jobFigure).filter((figure) => figure.left.length);

  // The connections that no job has taken are grouped by who is at the other end.
  const hubOf = ({ to_drs, other: [end] }) =>
    to_drs ? lane("DRS", "drs", siteOf(end)) : lane("server", "process", siteOf(end));
  const others = connections.filter((each) => each.open && !taken.has(each));
  const ofCalls = [...new Set(others.map(hubOf))].map((hub) => {
    const { kind, host, site } = lanes[hub];
    const title = `To ${kind === "drs" ? "DRS " + site : host || site}`;
    const left = others.filter((each) => hubOf(each) === hub).slice(-3);
    return { title, live: true, hub, left: left.map(ownSpoke), right: [], forms: [] };
  });
  return { lanes, forms, figures: [...ofCalls, ...ofJobs] };
}

/** The panel that draws the visitor's connections. It turns to each figure that is new. */
class LiveFigure {
  constructor() {
    Object.assign(this, { title: null, titles: [], tools: h("div"), drawing: h("div.drawing") });
    const roles = Object.entries(ROLES).map(([role, words]) =>
      h("span", h(`b.${role}`, role), ` ${words}`),
    );
    const legend = h("p.legend", roles, h("span", "numbers: sockets"), h("span", "dashed: closed"));
    this.element = panel("connections", "Your connections", this.tools, this.drawing, legend);
  }

  show(run) {
    const live = run.figures.filter((figure) => figure.live).map((figure) => figure.title);
    const fresh = live.findLast((title) => !this.titles.includes(title));
    const wasLive = this.titles.includes(this.title);
    const stays = run.figures.some(({ title, live }) => title === this.title && live === wasLive);
    this.title = fresh ?? (stays ? this.title : (live.at(-1) ?? run.figures.at(-1)?.title));
    this.titles = live;
    const titles = run.figures.map((figure) => figure.title);
    const index = titles.indexOf(this.title);
    const chooser = titles.join("").length > MOST_TAB_LETTERS ? menu : choice;
    const chosen = (other) => this.draw(run, other);
    refill(this.tools, titles.length > 1 && chooser(titles, index, chosen, "Figure").element);
    this.draw(run, index);
  }

  draw(run, index) {
    if (index < 0) return refill(this.drawing, drawLoneActors(run.lanes.slice(0, 2)));
    this.title = run.figures[index].title;
    const { element, spokes } = drawFigure(run, run.figures[index]);
    for (const spoke of spokes) spoke.element.classList.toggle("not-open", !spoke.open);
    refill(this.drawing, element);
  }
}

/** The map, on which the visitor's packets move as they are reported. */
class LiveMap {
  constructor(map) {
    Object.assign(this, { map, hops: [], frame: null, ends: new Map(), free: new Map() });
    this.element = h("div.map-place");
  }

  show(lanes, { faults, route }) {
    const imps = route.map((name) => this.map.imps.find((imp) => imp.name === name).number);
    // The panel takes the length of a hop from those that it is given at first.
    this.run = { map: this.map, lanes, hops: [[0, HOP_SECONDS]], messages: [{ route: imps }] };
    this.run.faults = faults.map((fault) => ({ ...fault, t: 0 }));
    this.panel = new MapPanel(this.run);
    this.panel.element.querySelector(".legend").append(h("span", "your own packets, slowed"));
    refill(this.element, this.panel.element);
    this.draw();
  }

  /**
   * Each crossing follows the last one of its message. A new message waits for any that is on its
   * way to that IMP, so that a reply is not drawn before its question has arrived.
   */
  add(packets) {
    for (const [message, from, to, kind] of packets) {
      const isNew = !this.ends.has(message);
      const start = Math.max(now(), (isNew ? this.free.get(from) : this.ends.get(message)) ?? 0);
      if (start > now() + MOST_BEHIND * (isNew ? 1 : 2)) continue;
      const end = start + HOP_SECONDS;
      if (isNew) this.free.set(from, start + MESSAGE_GAP);
      if (kind !== "answer") this.free.set(to, Math.max(end, this.free.get(to) ?? 0));
      this.ends.set(message, end);
      this.hops.push([start, end, from, to, kind]);
    }
    this.hops.sort((one, other) => one[0] - other[0]);
    this.draw();
  }

  draw() {
    const time = now();
    this.run.hops = this.hops = this.hops.filter((hop) => hop[1] > time);
    for (const [message, end] of this.ends) if (end < time - 2) this.ends.delete(message);
    this.panel.show(time, { message: 0 });
    cancelAnimationFrame(this.frame);
    if (this.hops.length) this.frame = requestAnimationFrame(() => this.draw());
  }
}
