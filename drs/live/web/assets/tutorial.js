// The manual's tutorial, with this visitor's site and sockets in place of those that it prints.

const UNKNOWN = "…";
const SAMPLE_USER = "ANN";

const siteOf = (address) => address.split(":")[0];
const socketOf = (address) => address.split(":")[1];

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
      setting.tutorial.parts.map((part) => this.draw(part)),
    );
    this.progress = h("span.hint");
    this.element = panel("tutorial", "Tutorial", this.progress, this.body);
    new ResizeObserver(() => this.revealNext()).observe(this.body);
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
    this.revealNext();
  }

  revealNext() {
    const next = this.body.querySelector(".step.next");
    if (next && this.done.size) reveal(this.body, next);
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
   * their own value, the value, and any text after it.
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
    const { tutorial } = this.setting;
    for (const [number, host, far, here, socket] of tutorial.connections) {
      const mine = roles[number - 1];
      for (const before of ["@switch ", "[typing to ", "[from "]) set(number, mine?.number, before);
      for (const after of [" open", " closed"]) set(number, mine?.number, "[", after);
      set(host, this.setting.hosts[drs] ?? drs);
      set(far, mine?.other[0]);
      set(siteOf(far), drs);
      set(here, site);
      setSocket(socket, mine && socketOf(mine.own[0]));
    }
    for (const socket of tutorial.listens) setSocket(socket, listens);
    tutorial.jobs.forEach(([number, server], i) => {
      // The first job takes a dummy, and the second calls its user.
      const mine = jobs.findLast(({ parties: [user] }) => user.method === (i ? "I" : "C"));
      set(number, mine?.number, "job ");
      set(server, mine?.parties[1].far[0]);
      const directory = siteOf(services.directory ?? server);
      if (directory !== siteOf(server)) set(siteOf(server), directory);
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
  const isFromDrs = (each) => !each.to_drs && siteOf(each.other[0]) === siteOf(control.other[0]);
  const dummy = others(open).at(-1) ?? others(toDrs).findLast((each) => each.number > control.number);
  return [control, dummy, control && connections.findLast(isFromDrs)];
}
