// The operator's page: who is on the server, and the buttons that act on them and on the network.

const LOOK_EVERY = 2000;

const siteName = (site) => site.toString(16).toUpperCase().padStart(2, "0");
const duration = (time) => (time < 100 ? `${Math.floor(time)} s` : `${Math.floor(time / 60)} min`);

/** A panel with a table. Rows are changed in place, so a button never vanishes under a click. */
class Table {
  /** `columns` gives each heading a function from an item to its text. */
  constructor(name, title, none, columns, keyOf, control) {
    Object.assign(this, { none, columns: Object.values(columns), keyOf, control, rows: new Map() });
    this.body = h("tbody");
    this.count = h("span.hint");
    const headings = [...Object.keys(columns), ""].map((words) => h("th", words));
    const table = h("table", h("thead", h("tr", headings)), this.body);
    this.element = panel(name, title, this.count, h("div.listing", table));
  }

  show(items) {
    const keys = new Set(items.map(this.keyOf));
    for (const [key, row] of this.rows) if (!keys.has(key)) row.remove(), this.rows.delete(key);
    items.forEach((item, index) => {
      const key = this.keyOf(item);
      const cells = () => [this.columns.map(() => h("td")), h("td", this.control(item))];
      const row = this.rows.get(key) ?? h("tr", cells());
      this.rows.set(key, row);
      if (this.body.children[index] !== row) this.body.insertBefore(row, this.body.children[index]);
      this.columns.forEach((column, i) => {
        const text = visible(String(column(item)));
        if (row.cells[i].textContent !== text) row.cells[i].textContent = text;
      });
      row.querySelector("meter")?.setAttribute("value", item.used);
    });
    this.count.textContent = items.length ? number(items.length) : this.none;
  }
}

function tables(hosts, total, act) {
  const host = (site) => `${hosts[siteName(site)] ?? ""} ${siteName(site)}`;
  const end = (label, action, fields) =>
    h("button", "End", { "aria-label": label, click: () => act(action, fields) });
  const callers = {
    Caller: (each) => each.number,
    "User ID": (each) => each.uids.join(", "),
    From: (each) => `${each.kind} ${each.address}`,
    Host: (each) => host(each.site),
    DRS: (each) => siteName(each.drs_site),
    Connections: (each) => each.connections,
    Jobs: (each) => each.jobs,
    Here: (each) => duration(each.seconds),
    Idle: (each) => duration(each.idle_seconds),
  };
  const jobs = {
    Job: (each) => `${each.number} at ${siteName(each.site)}`,
    "User ID": (each) => each.uid,
    Caller: (each) => each.caller ?? "outside",
    Parties: (each) => each.parties.join(", "),
    Forms: (each) => each.forms.join(", ") || "connecting",
    "Bytes in": (each) => number(each.bytes_in),
    "Bytes out": (each) => number(each.bytes_out),
  };
  const links = {
    Between: (each) => host(each.one),
    And: (each) => host(each.other),
    "In use": (each) => `${each.used} of ${total}`,
  };
  const endCaller = ({ number }) => end(`End caller ${number}`, "end caller", { number });
  const endJob = ({ site, number }) =>
    end(`End job ${number} at ${siteName(site)}`, "end job", { site, number });
  const meter = () => h("meter", { max: total, high: 0.85 * total, optimum: 0 });
  return {
    callers: new Table("callers", "Callers", "nobody", callers, (each) => each.number, endCaller),
    jobs: new Table("jobs", "Jobs", "none", jobs, jobs.Job, endJob),
    links: new Table("links", "Links", "none", links, (each) => `${each.one} ${each.other}`, meter),
  };
}

/** A row of buttons, each of which takes one thing down, or brings it back if it is pressed. */
function switches(title, things, toggle) {
  const buttons = things.map(([label, thing]) =>
    h("button", label, { click: ({ target }) => toggle(thing, target.ariaPressed === "true") }),
  );
  const show = (isDown) => buttons.forEach((each, i) => (each.ariaPressed = isDown(things[i][1])));
  return { element: [h("h3", title), h("div.switches", buttons)], show };
}

function operatorPage({ map, hosts }, key, first, banner) {
  let [asked, shown] = [0, 0];
  const ask = async (action, fields) => {
    const turn = ++asked;
    const overview = await post("operator", { key, action, ...fields });
    if (turn > shown) (shown = turn), show(overview);
  };
  const act = (action, fields) =>
    ask(action, fields).then(
      () => (banner.hide(), true),
      (error) => banner.show(error.message),
    );
  const lists = tables(hosts, first.links_between_hosts, act);
  const impName = (imp) => map.imps.find((each) => each.number === imp).name;
  const lines = switches(
    "Cut or restore a line",
    map.lines.map(({ imps: ends }) => [ends.map(impName).join("–"), ends]).sort(),
    ([one, other], up) => act("set line", { one, other, up }),
  );
  const sites = switches(
    "Crash or restart a host",
    Object.entries(hosts)
      .map(([site, name]) => [name, parseInt(site, 16)])
      .sort(),
    (site, up) => act("set host", { site, up }),
  );
  const run = { map, lanes: [], hops: [], messages: {}, faults: [] };
  const mapPanel = new MapPanel(run);
  refill(mapPanel.element.querySelector(".legend"));
  const show = (overview) => {
    for (const [name, table] of Object.entries(lists)) table.show(overview[name]);
    lines.show((ends) => overview.cut_lines.some((cut) => lineKey(...cut) === lineKey(...ends)));
    sites.show((site) => overview.down_hosts.includes(site));
    run.faults = overview.faults;
    mapPanel.show(Number.MAX_VALUE, null);
  };

  const announce = async () => {
    if (await act("announce", { text: line.value })) line.value = "";
  };
  const line = h("input", {
    "aria-label": "A line for everyone",
    placeholder: "A line for everyone",
    keydown: ({ key }) => key === "Enter" && announce(),
  });
  const announcing = h("div.announce", line, h("button.primary", "Send", { click: announce }));
  const faults = panel("faults", "Faults", null, h("div.listing", lines.element, sites.element));
  refill(
    document.body,
    h("header.top", h("h1", "The operator"), announcing, themeButton()),
    banner.element,
    h(
      "main.operator",
      h("div.overview", [lists.callers, lists.jobs, lists.links].map((each) => each.element)),
      h("div.overview", mapPanel.element, faults),
    ),
  );
  show(first);
  keepLooking(() => ask("look"), banner);
}

async function keepLooking(look, banner) {
  for (let failed = false; ; ) {
    await pause(LOOK_EVERY);
    try {
      if (!document.hidden) await look();
      if (failed) banner.hide();
      failed = false;
    } catch (error) {
      failed = true;
      banner.show(error.message);
    }
  }
}

async function start() {
  // The key is taken out of the address, so that a projector does not show it to the class.
  const saved = stored("sessionStorage", "key");
  const key = location.hash.slice(1) || (saved.get() ?? "");
  saved.set(key);
  history.replaceState(null, "", location.pathname);
  document.title = "The operator";
  document.body.className = "live";
  const banner = new Banner();
  try {
    const overview = await post("operator", { key });
    operatorPage(await (await fetch("setting.json")).json(), key, overview, banner);
  } catch (error) {
    banner.show(error.message);
    refill(document.body, h("header.top", h("h1", "The operator")), banner.element);
  }
}

addEventListener("hashchange", () => location.reload());
start();
