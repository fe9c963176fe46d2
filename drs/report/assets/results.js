// What a run left behind: the text on its terminals, its forms' data, and its expectations.

const emptyView = (words) => ({ element: h("main.results", h("p.empty", words)) });

function terminalsView(run) {
  if (!run.terminals.length) return emptyView("Nothing was typed or printed in this run.");
  const panels = run.terminals.map(({ who, lane, pieces }) => {
    const spans = pieces.map(([kind, text]) =>
      h(`span.${kind}`, text.replace(/\r[\0]?(?=\n|$)/g, "")),
    );
    return panel(
      "terminal",
      who,
      h("span.hint", hostLines(run.lanes[lane]).join(", ")),
      h("pre", spans),
    );
  });
  const legend = h(
    "p.legend",
    h("span", h("b.typed", "bold"), ": typed"),
    h("span", "plain: printed"),
  );
  return { element: h("main.results", h("div.terminal-list", panels), legend) };
}

function dataView(run, formLink) {
  if (!run.forms.length && !run.streams.length)
    return emptyView("The trace has no data that reached a program.");
  const cards = run.forms.map((form, index) => {
    const { name, job, reads, ending } = form;
    const tables = alphabets(form.ebcdic);
    const other = reads === "user" ? "server" : "user";
    const end = ending
      ? [`code ${ending.code}`, ending.reason].filter(Boolean).join(": ")
      : "still running at the end";
    return panel(
      "data",
      `Form ${name}`,
      [
        h("span.hint", `job ${job} · ${end}`),
        h("a", { href: formLink(index) }, `Step through ${name}`),
      ],
      h(
        "div.pair",
        dumpBox(`In, from the ${reads}`, form.input, tables),
        dumpBox(`Out, to the ${other}`, form.sent, tables),
      ),
    );
  });
  return { element: h("main.results", cards, run.streams.length && streamsPanel(run)) };
}

/** What arrived on each connection that no job took. */
function streamsPanel({ streams, lanes, ebcdic, traffic_ends }) {
  const tables = alphabets(ebcdic);
  const boxes = streams.map(({ from_lane, to_lane, sender, receiver, size, data }) => {
    const about = [sender && `${sender} → ${receiver}`, size !== 8 && `${size}-bit bytes`].filter(
      Boolean,
    );
    const names = `From ${lanes[from_lane].name} to ${lanes[to_lane].name}`;
    return dumpBox(about.length ? `${names} (${about.join(", ")})` : names, data, tables);
  });
  const until = traffic_ends === null ? "" : ` by ${seconds(traffic_ends)}`;
  return panel(
    "data",
    "Connections",
    h("span.hint", `what had arrived${until}`),
    h("div.pair", boxes),
  );
}

function dumpBox(title, { hex, held, bits }, tables) {
  const data = octets(hex);
  const lines = h("pre");
  const draw = (code) => refill(lines, dump(data, held, tables[code]) || "nothing");
  const code = likelyCode(data, tables);
  draw(code);
  return h(
    "div.dump",
    h("header", h("h3", `${title}: ${amount(bits)}`), choice(CODES, code, draw).element),
    lines,
    held < bits && h("p.left-out", `The last ${amount(bits - held)} are left out.`),
  );
}

function expectationsView(run, timeLink) {
  if (!run.expectations.length) return emptyView("This run has no expectations.");
  const moment = (time) => h("a", { href: timeLink(time) }, seconds(time));
  const failedFirst = [...run.expectations].sort((a, b) => a.ok - b.ok);
  const rows = failedFirst.map(({ ok, t, since, step, who, wanted, got, notes }) =>
    h(
      ok ? "tr" : "tr.bad",
      h("td.result", ok ? "✓ met" : "✕ failed"),
      h("td", String(step)),
      h("td.since", since === undefined ? "–" : moment(since)),
      h("td", moment(t)),
      h("td", who ?? ""),
      h(
        "td.wanted",
        h("code", wanted),
        !ok && h("p", "got: ", h("code", got)),
        notes?.map((note) => h("p", note)),
      ),
    ),
  );
  const names = ["Result", "Step", "Came true", "Checked", "Who", "Wanted"];
  const head = h(
    "tr",
    names.map((name) => h("th", name)),
  );
  const table = h("table", h("thead", head), h("tbody", rows));
  return { element: h("main.results", h("section.panel.expectations", table)) };
}

function failureNotice({ step, line, who, wanted, got, notes = [] }, forms) {
  // A note gives the reason of a failed form, but not in every trace.
  const isUntold = ({ ending }) =>
    ending?.code < 0 && ending.reason && !notes.some((note) => note.includes(ending.reason));
  return h(
    "section.failure",
    { role: "alert" },
    h("b", `✕ Step ${step} failed`, line && `, on line ${line}`, who && `: ${who}`),
    facts([
      ["Wanted", wanted],
      ["Got", got],
      ...notes.map((note) => ["Note", note]),
      ...forms.filter(isUntold).map(({ name, ending }) => [`Form ${name}`, ending.reason]),
    ]),
  );
}

function unsentNotice(unsent) {
  const each = unsent.map(({ who, bits, total }) => `${who}, ${amount(bits)} of ${amount(total)}`);
  return h("p.left-out.unsent", h("b", "Left unsent when the run ended: "), `${each.join("; ")}.`);
}
