// The visitor's page: its session with the server, and its frame.

const RETRY_AFTER = 2000;
// A browser allows only six connections to a server, so a hidden tab does not hold one open.
const HIDDEN_POLL_EVERY = 5000;
const LEAST_POLL_GAP = 25;

/** This tab's session. It is kept in sessionStorage, so a reload takes it up again. */
class Session extends EventTarget {
  constructor(welcome) {
    super();
    Object.assign(this, { welcome, state: null, sending: Promise.resolve(), unsent: "" });
    this.banner = new Banner();
    addEventListener("pagehide", () => this.ask("leave", {}, { keepalive: true }).catch(() => {}));
    addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
  }

  ask(name, fields, options) {
    return post(name, { token: this.welcome.token, page: this.welcome.page, ...fields }, options);
  }

  /** Sends what is typed, in order. What comes while a request is out goes in the next one. */
  send(text) {
    this.unsent += text;
    this.sending = this.sending.then(async () => {
      const text = this.unsent;
      this.unsent = "";
      if (!text) return;
      try {
        await this.ask("type", { text });
        if (!this.state.ended) this.banner.hide();
      } catch (error) {
        if (error.status !== 410) this.banner.show(`that was not sent: ${error.message}`);
      }
    });
  }

  /** Polls until the session ends, and gives each answer to `show`. */
  async listen(show) {
    let [position, version, lost] = [0, 0, false];
    while (!this.state?.ended) {
      const wait = !document.hidden && !lost;
      const stop = new AbortController();
      const { signal } = stop;
      const visibilityChanged = new Promise((changed) =>
        document.addEventListener("visibilitychange", changed, { signal }),
      );
      // A poll that does not wait makes the server answer the one that it holds.
      visibilityChanged.then(
        () => wait && this.ask("poll", { position, version, wait: false }).catch(() => {}),
      );
      let gap = wait ? LEAST_POLL_GAP : HIDDEN_POLL_EVERY;
      try {
        const news = await this.ask("poll", { position, version, wait });
        if (lost) this.banner.hide();
        if (lost || news.pieces.length) gap = LEAST_POLL_GAP;
        [position, version, lost] = [news.pieces.at(-1)?.[0] ?? position, news.version, false];
        this.state = news.state ?? this.state;
        this.lastNak = news.pieces.findLast(([, kind]) => kind === "nak")?.[2] ?? this.lastNak;
        show(news);
        this.dispatchEvent(new Event("news"));
      } catch (error) {
        if (error.status === 410) return this.end(error.message);
        [lost, gap] = [true, RETRY_AFTER];
        this.banner.show(`${error.message}; trying again`);
      }
      await Promise.race([pause(gap), visibilityChanged]);
      stop.abort();
    }
    this.end("this session has ended");
  }

  end(words) {
    const click = () => (savedToken.set(""), location.reload());
    this.banner.show(words, h("button", "Start a new session", { click }));
  }

  /** Defines a form. A visitor who has no control connection is first given one. */
  async define(name, source, user) {
    const isReady = () => this.state.connections.some((each) => each.open && each.identified);
    if (!isReady()) {
      const before = Math.max(0, ...this.state.connections.map((each) => each.number));
      const isNew = (each) => each.number > before && each.to_drs;
      this.send(this.state.raw ? "\x1d@open drs\n" : "@open drs\n");
      await this.until(() => this.state.connections.some(isNew));
      this.lastNak = null;
      this.send(`${user}\n`);
      await this.until(() => isReady() || this.lastNak);
      if (!isReady()) return { stored: false, lines: [this.lastNak.trim()] };
    }
    return this.ask("define", { name, source });
  }

  async until(condition) {
    for (const deadline = now() + 20; !condition(); ) {
      if (now() > deadline) throw new Error("the DRS has not taken the call; see the terminal");
      const news = new Promise((come) => this.addEventListener("news", come, { once: true }));
      await Promise.race([news, pause(1000)]);
    }
  }
}

function visitorPage(setting, welcome) {
  const session = new Session(welcome);
  const terminal = new Terminal((text) => {
    session.send(text);
    if (!terminal.raw) text.split("\n", 100).forEach((line) => tutorial.typed(line));
  });
  const tutorial = new Tutorial(setting, welcome, (line) => (terminal.type(line), terminal.focus()));
  const [figure, map] = [new LiveFigure(), new LiveMap(setting.map)];
  const editor = new Editor(setting.library, {
    ask: (name, fields) => session.ask(name, fields),
    define: (name, source) => session.define(name, source, tutorial.user),
  });
  const told = h("p.left-out.told", { role: "status", hidden: "" });
  let lastTold = null;
  const showTold = ([position, words]) => {
    if (position === lastTold) return;
    lastTold = position;
    const close = h("button", "✕", { "aria-label": "Close", click: () => (told.hidden = true) });
    refill(told, h("span", words), close).hidden = false;
  };
  const overview = h("div.overview", figure.element, map.element);
  const desk = h("main.desk", tutorial.element, terminal.element, overview);

  // A wide screen has the network beside the terminal, and so hides that tab.
  const views = ["Terminal", "Network", "Editor"];
  const tabs = views.map((name) => h(`a.to-${name}`, name, { href: `#${name.toLowerCase()}` }));
  const replay = { href: welcome.replay, target: "_blank", title: "Your last minutes, in a new tab" };
  const where = `${setting.hosts[welcome.site] ?? "your host"} · site ${welcome.site}`;
  refill(
    document.body,
    h(
      "header.top",
      h("h1", "The ARPANET, 1971"),
      h("span.hint.where", where),
      h("nav.tabs", tabs, h("a", "Replay ↗", replay)),
      themeButton(),
    ),
    session.banner.element,
    told,
    desk,
    editor.element,
  );
  const route = () => {
    const view = views.find((name) => `#${name.toLowerCase()}` === location.hash) ?? views[0];
    document.body.className = `live ${view.toLowerCase()}-view`;
    tabs.forEach((tab, i) => (tab.ariaCurrent = views[i] === view));
    editor.stepper?.playback.pause();
    if (view === "Editor") editor.opened();
    else terminal.toEnd(), terminal.focus();
  };
  addEventListener("hashchange", route);
  addEventListener("keydown", (event) => {
    const isTaken = event.target.matches("textarea, select, input:not([type=range]), button, a");
    const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || isTaken);
    const action = isPlain && location.hash === "#editor" && editor.stepper?.action(event);
    if (action) event.preventDefault(), action();
  });
  editor.steps.addEventListener("mousedown", (event) => {
    // The arrows and Space go on working after a click on one of the stepper's buttons.
    if (event.target.closest("button")) event.preventDefault(), document.activeElement.blur();
  });
  route();

  session.listen(({ pieces, packets, state }) => {
    if (state) {
      const run = liveRun(setting.hosts, welcome, state);
      terminal.showState(state);
      if (state.told) showTold(state.told);
      tutorial.show(state);
      figure.show(run);
      map.show(run.lanes, state);
    }
    if (pieces.length) terminal.print(pieces);
    if (packets.length) map.add(packets);
  });
}

async function start() {
  try {
    const setting = await (await fetch("setting.json")).json();
    const welcome = await post("join", { token: savedToken.get() ?? "" });
    savedToken.set(welcome.token);
    visitorPage(setting, welcome);
  } catch (error) {
    const banner = new Banner();
    banner.show(error.message, h("button", "Try again", { click: () => location.reload() }));
    refill(document.body, h("header.top", h("h1", "The ARPANET, 1971")), banner.element);
  }
}

const savedToken = stored("sessionStorage", "token");
start();
