// The selected row: what it is for, its message's bytes in fields, and its connection's state.

/** The panel under the sequence diagram that describes the selected row. */
class DetailPanel {
  constructor(run, formLink, close) {
    Object.assign(this, { run, formLink, close, tables: alphabets(run.ebcdic) });
    this.element = h("section.detail", { "aria-label": "The selected row" });
  }

  showHint() {
    this.element.classList.remove("open");
    refill(
      this.element,
      h("p.hint", "Select a row to see its bytes, its purpose and its connection."),
    );
  }

  show(row) {
    const message = this.run.messages[row.message ?? row.answers];
    const parts = row.answers ? [message.answer] : (message?.parts ?? []);
    const form = this.run.forms[row.form];
    const pairs = [
      this.laneFacts(row),
      row.facts ?? [],
      row.connection ? connectionFacts(row.connection) : [],
      this.routeFacts(message),
    ].flat();
    this.element.classList.add("open");
    refill(
      this.element,
      h(
        "p.purpose",
        h("button.close", "✕", { "aria-label": "Close", title: "Close (Esc)", click: this.close }),
        row.tag && h("b", `${row.tag}  `),
        PURPOSES[row.kind],
        form && [" ", h("a", { href: this.formLink(row.form) }, `Step through ${form.name}`)],
      ),
      !parts.length && row.kind !== "say" && h("p.whole", row.whole ?? row.text),
      parts.length &&
        h(
          "div.parts",
          parts.map((part, i) => this.drawPart(part, i === row.part)),
        ),
      pairs.length && facts(pairs),
    );
    this.element.scrollTop = 0;
  }

  laneFacts({ from_lane: from, to_lane: to }) {
    const { lanes } = this.run;
    return to === undefined ? [] : [["From", `${lanes[from].name} to ${lanes[to].name}`]];
  }

  routeFacts(message) {
    if (!message) return [];
    const { route, packets, sent, arrived, fate } = message;
    const names = route.map(
      (imp) => this.run.map.imps.find((each) => each.number === imp)?.name ?? `IMP ${imp}`,
    );
    const took = arrived !== undefined && `${((arrived - sent) * 1000).toFixed(1)} ms`;
    const how = [packets && counted(packets, "packet"), took, fate].filter(Boolean).join(", ");
    return [["Route", names.join(" › ") + (how && ` (${how})`)]];
  }

  drawPart(part, chosen) {
    const cell = (digits, value, name) =>
      h("div.field", name && h("small", name), h("code", digits), h("span", value));
    if (part.fields) {
      const cells = part.fields.map(([name, hex, value]) =>
        cell(octets(hex).map(hexOf).join(" "), value, name),
      );
      return h(`div.part.${chosen ? "chosen" : ""}`, h("h3", part.title), h("div.fields", cells));
    }
    const data = octets(part.hex);
    const code = likelyCode(data, this.tables);
    const isText = part.size === 8;
    const cells = isText
      ? data.map((octet) => cell(hexOf(octet), this.tables[code][octet]))
      : regrouped(data, part.size, part.bits).map((digits) => cell(digits, ""));
    const count = part.bits / part.size;
    const title = `${part.title}: ${number(count)} × ${part.size} bits${isText ? `, read as ${CODES[code]}` : ""}`;
    const rest = count > cells.length && `; the last ${number(count - cells.length)} are left out`;
    return h("div.part.text.chosen", h("h3", title, rest), h("div.fields", cells));
  }
}

function connectionFacts({ sender, receiver, link, size, status, messages, bits }) {
  return [
    ["Sockets", `${sender} → ${receiver}, ${status}`],
    ["Link", link ? String(link) : "none yet"],
    ["Byte size", size ? String(size) : "none yet"],
    [
      "Allocation left",
      bits === null
        ? "not in the trace"
        : `${counted(messages, "message")}, ${counted(bits, "bit")}`,
    ],
  ];
}
