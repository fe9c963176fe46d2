// The form editor: a form's text with its errors marked, a sample, and the stepper below them.

const NOTATIONS = ["ASCII", "EBCDIC", "hex"];
const FIRST_DRAFT = {
  name: "SWAP",
  source: "/* Put out each two characters in the other order. */\nX(,A,,1), Y(,A,,1) : Y, X;\n",
  sample: "RAAPEN T",
  notation: "ASCII",
};
const CHECK_AFTER = 350;
const PLAIN_TEXT = { autocapitalize: "off", autocorrect: "off", spellcheck: "false" };

/** The view in which a visitor writes a form. `session` asks the server, and can `define`. */
class Editor {
  constructor(library, session) {
    Object.assign(this, { session, timer: null, checking: false, stale: true, stepper: null });
    this.saved = stored("localStorage", "draft");
    const draft = this.saved.get() ?? FIRST_DRAFT;
    const field = (selector, label, value, more) => {
      const input = () => this.changed();
      const element = h(selector, PLAIN_TEXT, { "aria-label": label, input }, more);
      return Object.assign(element, { value });
    };
    this.name = field("input.user", "The form’s name", draft.name, { maxlength: 6, size: 7 });
    this.source = field("textarea", "The form’s text", draft.source);
    this.sample = field("textarea.sample-text", "Sample input", draft.sample);
    this.notation = draft.notation;
    // This copy of the text lies under the text area, and carries the line numbers and the marks.
    this.marks = h("div.marks", { "aria-hidden": true });
    this.problems = h("div.problems", { "aria-live": "polite" });
    this.answer = h("output.answer");
    this.result = h("div.result");
    this.steps = h("div.steps");
    const examples = h(
      "select",
      { "aria-label": "Start from a form of the library", change: () => this.load(examples, library) },
      h("option", { value: "" }, "Library…"),
      Object.keys(library).map((name) => h("option", name)),
    );
    const notations = choice(NOTATIONS, NOTATIONS.indexOf(this.notation), (index) => {
      this.notation = NOTATIONS[index];
      this.changed();
    });
    this.defineButton = h("button.primary", "Define", {
      title: "Store this form at the DRS, over your control connection",
      click: () => this.define(),
    });
    const tools = h("div.tools", this.name, examples, this.defineButton);
    const code = h("div.code", h("div", this.marks, this.source));
    this.element = h(
      "main.editor",
      panel("draft", "Form", tools, code, this.problems, this.answer),
      panel("trial", "Sample input", notations.element, this.sample, this.result),
      this.steps,
    );
    this.mark([]);
  }

  get draft() {
    const [name, source, sample] = [this.name, this.source, this.sample].map((each) => each.value);
    return { name: name.toUpperCase(), source, sample, notation: this.notation };
  }

  opened() {
    this.stepper?.opened();
    this.check();
  }

  load(examples, library) {
    const name = examples.value;
    examples.value = "";
    // The text goes in as typing does, so that Undo brings the visitor's own back.
    this.source.select();
    this.source.focus();
    if (!document.execCommand("insertText", false, library[name])) this.source.value = library[name];
    this.source.setSelectionRange(0, 0);
    this.source.closest(".code").scrollTop = 0;
    this.changed();
  }

  changed() {
    this.stale = true;
    this.saved.set(this.draft);
    this.mark([]);
    refill(this.answer);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.check(), CHECK_AFTER);
  }

  /** Has the server try the draft. One request runs at a time, and an outdated answer is dropped. */
  async check() {
    if (this.checking) return;
    this.checking = true;
    while (this.stale) {
      this.stale = false;
      const trial = await this.session.ask("try", this.draft).catch((refusal) => ({ refusal }));
      if (!this.stale) this.show(trial);
    }
    this.checking = false;
  }

  show({ refusal, error, warnings = [], sample_error, view }) {
    const problems = error ? [{ ...error, kind: "error" }] : warnings;
    this.mark(problems);
    const place = (problem) =>
      h(
        `button.problem.${problem.kind ?? "warning"}`,
        { click: () => this.goTo(problem) },
        h("b", `Line ${problem.line}, column ${problem.column}: `),
        problem.message,
      );
    const verdict = refusal ? h("b.bad", sentence(refusal.message)) : h("span.verdict", "✓ No errors");
    refill(this.problems, problems.length ? problems.map(place) : verdict);
    refill(this.result, sample_error ? h("b.bad", sentence(sample_error)) : view && outputOf(view));
    this.steps.classList.toggle("outdated", !view);
    if (!view) return;
    this.stepper?.playback.pause();
    this.stepper = new FormView(view);
    refill(this.steps, this.stepper.element);
    this.stepper.opened();
  }

  /** Draws the lines, with a mark on the word at each problem's place. */
  mark(problems) {
    const lines = this.source.value.split("\n").map((text, i) => {
      const problem = problems.find(({ line }) => line === i + 1);
      if (!problem) return Object.assign(h("div"), { textContent: text });
      const characters = Array.from(text);
      const rest = characters.slice(problem.column - 1).join("");
      const [word] = rest.match(/^\w+|^./u) ?? [" "];
      const line = h(`div.${problem.kind ?? "warning"}`);
      const mark = Object.assign(h("mark"), { textContent: word });
      line.append(characters.slice(0, problem.column - 1).join(""), mark, rest.slice(word.length));
      return line;
    });
    this.marks.replaceChildren(...lines);
  }

  goTo({ line, column }) {
    const lines = this.source.value.split("\n").slice(0, line);
    const last = Array.from(lines.pop()).slice(0, column - 1);
    const at = [...lines, last.join("")].join("\n").length;
    this.source.focus();
    this.source.setSelectionRange(at, at + 1);
    reveal(this.source.closest(".code"), this.marks.children[line - 1], 0);
  }

  async define() {
    const { name, source } = this.draft;
    this.defineButton.disabled = true;
    refill(this.answer, h("span.hint", "Waiting for the DRS…"));
    try {
      const { stored, lines } = await this.session.define(name, source);
      const advice = stored && h("span", ` The DRS has stored ${name}. Name it in a CONNECT.`);
      refill(this.answer, h(stored ? "code.ack" : "code.nak", lines.join("\n")), advice);
    } catch (error) {
      refill(this.answer, h("b.bad", sentence(error.message)));
    }
    this.defineButton.disabled = false;
  }
}

/** A form's whole output, and how it ended. */
function outputOf({ output, ebcdic, steps, cut }) {
  const [data, tables, end] = [octets(output.hex), alphabets(ebcdic), steps.at(-1)];
  const code = likelyCode(data, tables);
  const ending = cut ?? (end.error ? `The form fails: ${end.error}` : `The form returns ${end.code}.`);
  return [
    h("h3", `Output: ${amount(output.bits)}, read as ${CODES[code]}`),
    h("pre", data.map((octet) => tables[code][octet]).join("")),
    h(end.error ? "p.nak" : "p.hint", ending),
  ];
}
