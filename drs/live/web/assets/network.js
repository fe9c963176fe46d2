// The visitor's connections and packets, drawn by the replay pages' figure and map.

// A packet crosses a line in a few milliseconds, which is too quick to see. So each crossing is
// drawn in this many seconds, and the map skips messages when it has fallen far behind.
const HOP_SECONDS = 0.35;
const MESSAGE_GAP = 0.12;
const MOST_BEHIND = 3;

const now = () => performance.now() / 1000;
const pairOf = (address) => {
  const socket = parseInt(socketOf(address), 16);
  return [socket, socket + 1].map((each) => `${siteOf(address)}:${hex(each)}`);
};

/** The lanes, forms and figures that show a visitor's state, in the shape of a replay's. */
function liveRun(hosts, { site, services }, { connections, jobs }) {
  const lanes = [];
  const lane = (name, kind, at) => {
    const index = lanes.findIndex((each) => each.name === name && each.site === at);
    return index < 0 ? lanes.push({ name, kind, site: at, host: hosts[at] ?? "" }) - 1 : index;
  };
  const you = lane("you", "telnet", site);
  lane("DRS", "drs", siteOf(services.drs));
  const spoke = (role, how, party, near, far, open, more) => ({
    ...{ role, how, lane: party, near, far, open, sizes: [], inward: true, outward: true },
    ...more,
  });
  const ownSpoke = (role, { foreign, local, open, to_drs }) =>
    spoke(role, to_drs ? "ICP" : "", you, pairOf(foreign), pairOf(local), open);
  const address = (at, socket) => `${at}:${hex(parseInt(socket, 16))}`;
  const taken = new Set();
  const forms = [];

  const partySpoke = (role, { start, running }, party) => {
    const ends = party.connections.toSorted((a, b) => a.foreign.localeCompare(b.foreign));
    const far = ends.map((each) => address(party.site, each.foreign));
    const near = ends.map((each) => address(start.host, each.local)).sort();
    const mine = connections.find((each) => far.includes(each.local));
    taken.add(mine);
    const named = socketOf(address(party.site, party.socket));
    const service = Object.keys(services).find((name) => socketOf(services[name]) === named);
    const who = mine ? you : lane(service ?? "process", "process", party.site);
    const sends = parseInt(party.socket, 16) % 2 === 1;
    const ways = start.duplex ? {} : { inward: sends, outward: !sends };
    const { method } = party;
    return spoke(role, `method ${method}`, who, near, far, running > 0, { method, ...ways });
  };
  const figures = jobs.map((job) => {
    const { host, control, user, server } = job.start;
    const issuer = connections.find((each) => each.local === address(control.site, control.socket));
    const side = (role, party) => (party.connections.length ? [partySpoke(role, job, party)] : []);
    return {
      title: `Job ${job.start.job}`,
      live: job.running > 0,
      hub: lane("DRS", "drs", host),
      left: [...(issuer ? [ownSpoke("CC", issuer)] : []), ...side("UC", user)],
      right: side("SC", server),
      forms: Object.entries(job.forms).map(([reads, name]) => forms.push({ name, reads }) - 1),
    };
  });

  const others = connections.filter((each) => each.open && !taken.has(each));
  const hubOf = ({ to_drs, foreign }) =>
    to_drs ? lane("DRS", "drs", siteOf(foreign)) : lane("server", "process", siteOf(foreign));
  const calls = [...new Set(others.map(hubOf))].map((hub) => {
    const left = others.filter((each) => hubOf(each) === hub);
    return {
      ...{ title: `To ${lanes[hub].host || lanes[hub].site}`, live: true, hub, right: [], forms: [] },
      left: left.slice(-3).map((each) => ownSpoke(each.to_drs ? "CC" : "", each)),
    };
  });
  return { lanes, forms, figures: [...calls, ...figures.filter((each) => each.left.length)] };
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
    refill(this.tools, titles.length > 1 && choice(titles, index, (i) => this.draw(run, i)).element);
    this.tools.querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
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
    Object.assign(this, { map, hops: [], frame: null, lastStart: 0, ends: new Map() });
    this.element = h("div.map-place");
  }

  show(lanes, { faults, route }) {
    const imps = route.map((name) => this.map.imps.find((imp) => imp.name === name).number);
    // The panel takes the length of a hop from those that it is given at first.
    this.run = { map: this.map, lanes, hops: [[0, HOP_SECONDS]], messages: [{ route: imps }] };
    this.run.faults = faults.map((fault) => ({ ...fault, t: 0 }));
    this.panel = new MapPanel(this.run);
    const legend = [...this.panel.element.querySelector(".legend").children].slice(0, 3);
    const notes = [h("span", "thick: your route"), h("span", "your own packets, slowed")];
    refill(this.panel.element.querySelector(".legend"), legend, notes);
    refill(this.element, this.panel.element);
    this.draw();
  }

  /** Each crossing follows the last one of its message, and each message follows the last. */
  add(packets) {
    for (const [message, from, to, kind] of packets) {
      let start = this.ends.get(message);
      if (start === undefined) {
        if (this.lastStart > now() + MOST_BEHIND) continue;
        start = this.lastStart = Math.max(now(), this.lastStart + MESSAGE_GAP);
      }
      start = Math.max(start, now());
      if (start > now() + 3 * MOST_BEHIND) continue;
      this.ends.set(message, start + HOP_SECONDS);
      this.hops.push([start, start + HOP_SECONDS, from, to, kind]);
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
