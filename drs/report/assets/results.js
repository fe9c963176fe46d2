// What a run left behind: the text on its terminals, its forms' data, and its expectations.

const emptyView = (words) => ({ element: h("main.results", h("p.empty", words)) });

function terminalsView(run) {
  if (!run.terminals.length) return emptyView("Nothing was typed or printed in this run.");
  const panels = run.terminals.map(({ who, lane, pieces }) => {
    const spans = pieces.map(([kind, text]) =>
      h(`span.${kind}`, text.replace(/\r[\0]?(?=\n|$)/g, "")),
    );
    return panel("terminal", who, h("span.hint", hostLines(run.lanes[lane]).join(", ")), h("pre", spans));
  });
  const legend = h(
    "p.legend",
    h("span", h("b.typed", "bold"), ": typed"),
    h("span", "plain: printed"),
  );
  return { element: h("main.results", h("div.terminal-list", panels), legend) };
}

function dataView(run, formLink) {
  if (!run.forms.length) return emptyView("No form ran: this run has no job.");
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
  return { element: h("main.results", cards) };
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

function expectationsView(run) {
  if (!run.expectations.length) return emptyView("This run has no expectations.");
  const failedFirst = [...run.expectations].sort((a, b) => a.ok - b.ok);
  const rows = failedFirst.map(({ ok, t, step, who, wanted, got }) =>
    h(
      ok ? "tr" : "tr.bad",
      h("td.result", ok ? "✓ met" : "✕ failed"),
      [String(step), seconds(t), who ?? ""].map((text) => h("td", text)),
      h("td", h("code", wanted), !ok && h("p", "got: ", h("code", got))),
    ),
  );
  const head = h(
    "tr",
    ["Result", "Step", "Time", "Who", "Wanted"].map((name) => h("th", name)),
  );
  return {
    element: h("main.results", h("section.panel", h("table", h("thead", head), h("tbody", rows)))),
  };
}

function failureNotice({ step, line, who, wanted, got, notes }) {
  return h(
    "section.failure",
    { role: "alert" },
    h("b", `✕ Step ${step} failed, on line ${line}`, who && `: ${who}`),
    facts([["Wanted", wanted], ["Got", got], ...(notes ?? []).map((note) => ["Note", note])]),
  );
}
