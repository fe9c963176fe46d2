// The manual's tutorial, with this visitor's site and sockets in place of those that it prints.

const UNKNOWN = "…";
const SAMPLE_USER = "ANN";
const SAMPLE_OPEN = /\[(\d+) open: (\S+) ((\w+):\w+); you are site (\w+), receive socket (\w+)\]/g;
const SAMPLE_LISTEN = /in a CONNECT you are \w+, (\w+)/;
const SAMPLE_JOB = /ACK (job \d+): user \S+, server ((\w+):\w+)/g;

const siteOf = (address) => address.split(":")[0];
const socketOf = (address) => address.split(":")[1];
const hex = (value) => value.toString(16).toUpperCase();

/** The panel with the tutorial. A click on one of its lines gives that line to `type`. */
class Tutorial {
  constructor(setting, welcome, type) {
    Object.assign(this, { setting, welcome, type, slots: [], steps: [] });
    this.savedUser = stored("localStorage", "user");
    this.savedDone = stored("sessionStorage", "done");
    const [token, done] = this.savedDone.get() ?? [];
    this.done = new Set(token === welcome.token ? done : []);
    // Classmates who all typed the tutorial's user ID would overwrite each other's forms.
    const letter = () => "BCDFGHJKLMNPRSTVWZ"[Math.floor(Math.random() * 18)];
    this.userInput = h("input.user", {
      value: this.savedUser.get() ?? Array.from({ length: 5 }, letter).join(""),
      maxlength: 6,
      size: 7,
      spellcheck: "false",
      "aria-label": "Your user ID",
      input: () => this.show(this.state),
    });
    const text = (part) => (part.children ? part.children.map(text).join("") : part);
    this.sample = setting.tutorial.map(text).join("\n");
    const drs = siteOf(welcome.services.drs);
    this.body = h(
      "div.lesson",
      h(
        "p",
        ["You are at a terminal on ", h("b", setting.hosts[welcome.site] ?? "a host")],
        [`, site ${welcome.site}, and the DRS is at site ${drs}. Your user ID is `, this.userInput],
        ". Type each marked line, or click it. Numbers are hexadecimal, and the ",
        [h("span.own", "tinted"), " ones are your own. A line that starts with "],
        [h("code", "@"), " is for your TELNET, which answers in brackets."],
      ),
      setting.tutorial.map((part) => this.draw(part)),
    );
    this.progress = h("span.hint");
    this.element = panel("tutorial", "Tutorial", this.progress, this.body);
  }

  get user() {
    return this.userInput.value.trim().toUpperCase() || SAMPLE_USER;
  }

  draw(part) {
    if (!part.tag) return this.slot(h("span"), part);
    const drawLines = ([text]) => text.trimEnd().split("\n").map(this.drawLine, this);
    if (part.tag === "pre") return h("div.session", drawLines(part.children));
    if (part.tag === "h2") return h("h3", part.children);
    return h(part.tag, part.children.map(this.draw, this));
  }

  drawLine(line) {
    if (!line.startsWith("> ")) return this.slot(h("div"), line);
    const index = this.steps.length;
    const click = () => this.type(this.steps[index].textContent);
    this.steps.push(this.slot(h("button.step", { title: "Type this line", click }), line.slice(2)));
    return this.steps[index];
  }

  /** An element whose text is drawn again whenever the visitor's numbers change. */
  slot(element, text) {
    this.slots.push({ element, text });
    return element;
  }

  /** Ticks off the first step that is not done and reads as this line does. */
  typed(line) {
    const plain = (text) => text.replace(/\s/g, "").toUpperCase();
    const matches = (step, i) => !this.done.has(i) && plain(step.textContent) === plain(line);
    const index = this.steps.findIndex(matches);
    if (index < 0) return;
    this.savedDone.set([this.welcome.token, [...this.done.add(index)]]);
    this.markSteps();
    if (this.steps[index + 1]) reveal(this.body, this.steps[index + 1]);
  }

  show(state) {
    this.state = state;
    this.savedUser.set(this.user);
    const own = this.ownWords(state);
    const words = [...own.keys()].sort((one, other) => other.length - one.length);
    const pattern = new RegExp(`(?<!\\w)(${words.join("|").replaceAll("[", "\\[")})(?!\\w)`);
    for (const slot of this.slots) {
      const parts = slot.text.split(pattern).map((part, i) => (i % 2 ? own.get(part) : [part]));
      const drawn = JSON.stringify(parts);
      if (drawn === slot.drawn) continue;
      slot.drawn = drawn;
      const draw = ([before, value, after]) => [before, value && h("span.own", value), after];
      refill(slot.element, parts.map(draw));
    }
    this.markSteps();
  }

  markSteps() {
    const next = Math.max(-1, ...this.done) + 1;
    this.steps.forEach((step, i) => {
      step.disabled = step.textContent.includes(UNKNOWN);
      step.classList.toggle("done", this.done.has(i));
      step.classList.toggle("next", i === next);
    });
    this.progress.textContent = `${this.done.size} of ${this.steps.length} lines`;
  }

  /**
   * For each phrase of the tutorial that differs between visitors, this visitor's: the text before
   * their own value, the value, and any text after it. The tutorial's own notices say which those
   * phrases are.
   */
  ownWords({ connections, listens, jobs }) {
    const { site, services } = this.welcome;
    const drs = siteOf(services.drs);
    const own = new Map([[SAMPLE_USER, ["", this.user]]]);
    const set = (sample, value, before = "", after = "") =>
      own.set(before + sample + after, [before, String(value ?? UNKNOWN), after]);
    const setSocket = (sample, value) => {
      set(sample, value);
      set(sample.padStart(8, "0"), value?.padStart(8, "0"));
    };
    const roles = tutorialConnections(connections);
    for (const [, number, host, far, farSite, here, socket] of this.sample.matchAll(SAMPLE_OPEN)) {
      const mine = roles[number - 1];
      for (const before of ["@switch ", "[typing to ", "[from "]) set(number, mine?.number, before);
      for (const after of [" open", " closed"]) set(number, mine?.number, "[", after);
      set(host, this.setting.hosts[drs] ?? drs);
      set(far, mine?.foreign);
      set(farSite, drs);
      set(here, site);
      setSocket(socket, mine && socketOf(mine.local));
    }
    setSocket(this.sample.match(SAMPLE_LISTEN)[1], listens.map(hex)[0]);
    const latest = (method) => jobs.findLast((job) => job.start.user.method === method)?.start;
    [...this.sample.matchAll(SAMPLE_JOB)].forEach(([, job, server, serverSite], i) => {
      const mine = latest(i ? "I" : "C");
      const sockets = mine?.server.connections.map((each) => parseInt(each.foreign, 16));
      set(job.slice(4), mine?.job, "job ");
      set(server, sockets?.length ? `${mine.server.site}:${hex(Math.min(...sockets))}` : null);
      const directory = siteOf(services.directory ?? server);
      if (directory !== serverSite) set(serverSite, directory);
    });
    return own;
  }
}

/** The visitor's control connection, their dummy, and the call that they took, as far as known. */
function tutorialConnections(connections) {
  const toDrs = connections.filter((each) => each.to_drs);
  const open = toDrs.filter((each) => each.open);
  const control = open.find((each) => each.identified) ?? open[0] ?? toDrs[0];
  const others = (list) => list.filter((each) => each !== control);
  const isFromDrs = (each) => !each.to_drs && siteOf(each.foreign) === siteOf(control.foreign);
  const dummy = others(open).at(-1) ?? others(toDrs).findLast((each) => each.number > control.number);
  return [control, dummy, control && connections.findLast(isFromDrs)];
}
