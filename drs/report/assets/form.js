// A form between its two streams, as in RFC 166's figure 5, one term at a time.

const STEPS_A_SECOND = 2;
const FORM_MARKS = {
  held: "matched by the rule",
  now: "this term",
  back: "given back",
  peek: "look-ahead of #",
};

/** The view that steps through one form. */
class FormView {
  constructor(form, tools = null) {
    Object.assign(this, { form, index: 0, progress: 0, characters: Array.from(form.source) });
    const tables = alphabets(form.ebcdic);
    const splitsDigits = (positions) => positions.some((bits) => bits % 4);
    const inBits = splitsDigits(form.steps.flatMap((step) => step.at ?? []));
    const outBits = splitsDigits(form.steps.map((step) => step.written));
    this.input = new StreamPanel("input", "Input stream", form.input, tables, inBits);
    this.output = new StreamPanel("output", "Output stream", form.output, tables, outBits);
    const lines = form.source.split("\n");
    const isShort = lines.length <= 10 && lines.every((line) => line.length <= 62);
    this.source = h(isShort ? "pre.source.short" : "pre.source");
    this.explanation = h("div.explanation", { "aria-live": "polite" });
    this.names = h("div.names");
    const legend = Object.entries(FORM_MARKS).map(([mark, words]) =>
      h("span", h(`i.swatch.${mark}`), ` ${words}`),
    );
    const marks = form.steps.flatMap((step, i) =>
      step.at && step.at[3] < step.at[2] ? [[i / (form.steps.length - 1), "back-up"]] : [],
    );
    this.playback = new PlaybackBar(this, {
      stops: form.steps.length - 1,
      marks: marks.slice(0, 200),
    });
    this.element = h(
      "main.stepper",
      this.input.element,
      panel(
        "program",
        `Form ${form.name}`,
        tools,
        this.source,
        this.explanation,
        this.names,
        h("p.legend", legend),
      ),
      this.output.element,
      this.playback.element,
    );
  }

  opened() {
    this.show(this.index);
  }

  widthChanged() {
    this.show(this.index);
  }

  step(by) {
    this.show(this.index + by);
  }

  seek(fraction) {
    this.show(Math.round(fraction * (this.form.steps.length - 1)));
  }

  advance(elapsed) {
    this.progress += elapsed * STEPS_A_SECOND;
    if (this.progress >= 1) {
      this.progress = 0;
      this.step(1);
    }
    return this.index < this.form.steps.length - 1;
  }

  action(event) {
    return this.playback.action(event);
  }

  show(wanted) {
    const { steps } = this.form;
    const last = steps.length - 1;
    this.index = clamp(wanted, 0, last);
    const step = steps[this.index];
    const before = steps[Math.max(0, this.index - 1)];
    this.showStreams(step, before);
    this.showNames();
    refill(
      this.explanation,
      h("p", describeStep(step, before, steps[this.index + 1])),
      this.index === last && this.form.cut && h("p.left-out", this.form.cut),
    );
    this.showSource(step);
    this.playback.show(
      last ? this.index / last : 1,
      `step ${number(this.index)} of ${number(last)}`,
    );
  }

  showStreams(step, before) {
    const { held } = this.form.input;
    const [start, from, to, resume] = step.at ?? Array(4).fill(step.pointer);
    const marks = [
      ["done", 0, start],
      ["held", start, from],
      ["now", from, to],
      ["back", resume, to],
    ];
    if (step.ahead?.peek) marks.push(["peek", ...step.ahead.peek]);
    this.input.show({ length: held, pointer: step.pointer, focus: to, marks });
    const { written } = step;
    this.output.show({
      length: written,
      pointer: written,
      focus: written,
      marks: [["now", before.written, written]],
    });
  }

  showSource(step) {
    const lit = [
      [step.span, step.ok ? "now" : "now.failed"],
      [step.ahead?.span, "peek"],
    ];
    const pieces = [];
    let at = 0;
    for (const [[start, end], mark] of lit.filter(([span]) => span)) {
      pieces.push(this.text(at, start), h(`mark.${mark}`, this.text(start, end)));
      at = end;
    }
    refill(this.source, pieces, this.text(at));
    const term = this.source.querySelector("mark");
    if (term) reveal(this.source, term, 0);
  }

  /** Part of the source, with its comments dimmed. A comment mark inside a literal is not one. */
  text(start, end) {
    const parts = this.characters
      .slice(start, end)
      .join("")
      .split(/("[^"]*"|\/\*[^]*?\*\/)/);
    return parts.map((part) => (part.startsWith("/*") ? h("span.comment", part) : part));
  }

  showNames() {
    const bound = this.form.steps
      .slice(0, this.index + 1)
      .flatMap((step) => (step.bound ? [step.bound] : []));
    const values = new Map(bound.map((binding) => [binding[0], binding]));
    const fresh = this.form.steps[this.index].bound;
    const rows = [...values.values()].map((binding) => {
      const [name, type, length, text] = binding;
      const kind = type === "integer" ? type : `${length} × ${type}`;
      return h(
        `div.name.${binding === fresh ? "fresh" : ""}`,
        h("b", name),
        h("code", text),
        h("small", `(${kind})`),
      );
    });
    refill(
      this.names,
      h("h3", "Names"),
      rows.length ? rows : h("span.hint", "None has a value yet."),
    );
    if (fresh) reveal(this.names, this.names.querySelector(".fresh"), 0);
  }
}

/** A step in words. */
function describeStep(step, before, after) {
  if (step.side === "start") return [h("b", "Ready. "), "Step forward to apply the first term."];
  if (step.side === "end") {
    if (step.error) return [h("b.bad", "The form fails: "), step.error];
    return [
      h("b", `The form returns ${step.code}. `),
      !step.returned && "It has read all of its input.",
    ];
  }
  const [start, , to, resume] = step.at;
  const label = after?.label ?? null;
  const sentences = [
    step.ahead && lookAhead(step.ahead),
    resume < to &&
      `The rule gives back ${amount(to - resume)}; reading resumes at ${offset(resume)}.`,
    step.pointer > start && `The input pointer moves on to ${offset(step.pointer)}.`,
    step.next === "rule" && "On to the next rule.",
    step.next === "transfer" &&
      (label === null ? "Control is transferred." : `On to label ${label}.`),
    step.next === "top" && "Input remains, so the form starts again from the top.",
  ];
  const heading = `The ${step.side} term ${outcome(step, before)}. `;
  return [h(step.ok ? "b" : "b.bad", heading), sentences.filter(Boolean).join(" ")];
}

function outcome({ ok, at: [, from, to], written, bound }, before) {
  if (!ok) return "fails";
  if (to > from) return `matches ${amount(to - from)}`;
  if (written > before.written) return `emits ${amount(written - before.written)}`;
  return bound ? `gives ${bound[0]} a value` : "succeeds";
}

function lookAhead({ stop, tries }) {
  const looked = tries ? `# looked ahead to the next term ${counted(tries, "time")}, and` : "#";
  const why = {
    "next term": "where that term matches",
    "no match": "where no more would match",
    limit: "at the longest that its type allows",
  };
  return `${looked} stopped ${why[stop]}.`;
}
