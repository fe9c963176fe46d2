// The frame of each page, and which view the address asks for: #RUN/VIEW, or #RUN/forms/FORM.
// The replay adds a query for its moment, as in #1/replay?layers=icp,ncp&row=17.

const VIEWS = ["Replay", "Charts", "Terminals", "Data", "Forms", "Expectations"];
// Browsers limit how often a page may rewrite its address, so it waits until the replay rests.
const ADDRESS_DELAY_MS = 150;
let view = null;

function verdict({ ok }) {
  if (ok === null) return null;
  return h(ok ? "span.verdict" : "span.verdict.bad", ok ? "✓ passed" : "✕ failed");
}

function present(next, ...above) {
  view?.playback?.pause();
  view = next;
  refill(document.body, above, view.element);
  view.opened?.(new URLSearchParams(location.hash.split("?")[1]));
}

/** Builds each view when it is first asked for, and keeps it so that it reopens as it was left. */
function runsPage({ runs, index }) {
  const built = new Map();
  let [path, timer] = ["", null];
  const writeAddress = (hashBefore) => {
    if (!view.query || location.hash !== hashBefore) return;
    history.replaceState(null, "", [path, view.query()].filter(Boolean).join("?"));
  };
  const changed = () => {
    clearTimeout(timer);
    timer = setTimeout(writeAddress, ADDRESS_DELAY_MS, location.hash);
  };
  const route = () => {
    const [runNumber, name, formNumber] = location.hash.slice(1).split("?")[0].split("/");
    const firstFailure = Math.max(
      0,
      runs.findIndex((run) => run.ok === false),
    );
    const which = runs[runNumber - 1] ? runNumber - 1 : firstFailure;
    const run = runs[which];
    const title = VIEWS.find((each) => each.toLowerCase() === name) ?? VIEWS[0];
    const form = run.forms[formNumber - 1] ? formNumber - 1 : 0;
    const kind = title === "Charts" ? "Replay" : title;
    const key = [which, kind, form].join();
    if (!built.has(key)) built.set(key, buildView(run, which, kind, form, changed));
    built.get(key).arrange?.(title === "Charts");
    path = `#${which + 1}/${title.toLowerCase()}`;
    const failed = run.expectations.find((each) => !each.ok);
    present(
      built.get(key),
      runHeader(runs, which, title, index),
      failed && failureNotice(failed, run.forms),
      run.unsent.length && unsentNotice(run.unsent),
      run.failure &&
        h("section.failure", { role: "alert" }, h("b", "✕ Failed"), h("pre", run.failure)),
      run.cut_off && h("p.left-out", `The page ends early, at ${run.cut_off}.`),
      title === "Replay" && run.story && h("p.story", run.story),
      run.left_out.length && h("p.left-out", leftOutWords(run)),
    );
  };
  addEventListener("hashchange", route);
  route();
}

function leftOutWords({ events, left_out, traffic_ends }) {
  const words = `This run has ${number(events)} events. Left out of the page: ${left_out.join("; ")}.`;
  return traffic_ends === null
    ? words
    : `${words} “drs report TRACE --from SECONDS” replays a later part.`;
}

function buildView(run, which, title, form, changed) {
  const formLink = (index) => `#${which + 1}/forms/${index + 1}`;
  if (title === "Replay") return new Replay(run, formLink, changed);
  if (title === "Terminals") return terminalsView(run);
  if (title === "Data") return dataView(run, formLink);
  if (title === "Expectations")
    return expectationsView(run, (time) => `#${which + 1}/replay?t=${time}`);
  if (!run.forms.length) return emptyView("No form ran: this run has no job.");
  const links = run.forms.map(({ name, job }, index) =>
    h("a", `${name}, job ${job}`, { href: formLink(index), "aria-current": index === form }),
  );
  return new FormView(run.forms[form], h("nav.choice", links));
}

function runHeader(runs, which, title, index) {
  const run = runs[which];
  const tabs = VIEWS.map((each) =>
    h("a", each, { href: `#${which + 1}/${each.toLowerCase()}`, "aria-current": each === title }),
  );
  const others = runs.map(({ name, ok }, i) => {
    const isShared = runs.some((other, j) => j !== i && other.name === name);
    const label = `${ok === false ? "✕ " : ""}${name}${isShared ? `, run ${i + 1}` : ""}`;
    return h("a", label, { href: `#${i + 1}`, "aria-current": i === which });
  });
  return [
    h(
      "header.top",
      index && h("a.up", { href: encodeURIComponent(index), title: "All the figures" }, "‹ All"),
      h("h1", { title: `${run.name}, seed ${run.seed}` }, run.title),
      verdict(run),
      h("nav.tabs", tabs),
      themeButton(),
    ),
    runs.length > 1 && h("nav.choice.runs", { "aria-label": "Scenarios" }, others),
  ];
}

function formPage({ form }) {
  const dialect = form.dialect === 64 ? "dialect 64" : `RFC ${form.dialect}`;
  const about = `${dialect} · code page ${form.codepage} · ${amount(form.input.bits)} of input`;
  const error = form.steps.at(-1).error;
  present(
    new FormView(form),
    h("header.top", h("h1", form.name), h("span.hint", about), themeButton()),
    error && h("section.failure", { role: "alert" }, h("b", "✕ The form fails"), h("span", error)),
    form.cut && h("p.left-out", form.cut),
  );
}

function indexPage({ title, cards }) {
  const links = cards.map((card) => {
    const [figure] = card.figures;
    return h(
      "a.panel.card",
      { href: encodeURIComponent(card.file) },
      h("header", h("h2", card.title), verdict(card)),
      h("div.drawing", figure ? drawFigure(card, figure).element : drawLoneActors(card.lanes)),
      h("p", card.story),
    );
  });
  present({ element: h("main.cards", links) }, h("header.top", h("h1", title), themeButton()));
}

function keyPressed(event) {
  const { target, key } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || target.matches("select")) return;
  if (key === " " && target.matches("button")) return;
  const action = view.action?.(event);
  if (action) {
    event.preventDefault();
    action();
  }
}

// Only a new width counts, because a phone changes the height whenever its reader scrolls.
let windowWidth = innerWidth;

function windowResized() {
  if (innerWidth !== windowWidth) view.widthChanged?.();
  windowWidth = innerWidth;
}

addEventListener("resize", windowResized);
addEventListener("keydown", keyPressed);
// A click must not give a button the focus, or the next Space would press it instead of playing.
addEventListener("mousedown", (event) => event.target.closest("button") && event.preventDefault());

const page = JSON.parse(document.getElementById("data").textContent);
(page.runs ? runsPage : page.form ? formPage : indexPage)(page);
