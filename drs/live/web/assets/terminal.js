// The console's screen and keyboard.

const MOST_LINES = 1500;
const LONGEST_LINE = 4000;
const RAW_KEYS = {
  Enter: "\r",
  Backspace: "\x7f",
  Escape: "\x1b",
  ArrowUp: "\x1b[A",
  ArrowDown: "\x1b[B",
  ArrowRight: "\x1b[C",
  ArrowLeft: "\x1b[D",
};
// This screen only prints lines, so it drops the escape sequences that `@escapes on` lets through.
const UNPRINTED = /\x1b\[[0-?]*[ -/]*[@-~]|\x1b[ -/]*[0-~]|[\x07\x0e\x0f\x18]/g;

/** The panel in which the visitor types. It gives `send` each line, or each key if it is raw. */
class Terminal {
  constructor(send) {
    Object.assign(this, { send, raw: false, line: null, text: "", column: 0, draft: "" });
    this.saved = stored("sessionStorage", "history");
    this.history = this.saved.get() ?? [];
    this.recalled = this.history.length;
    this.screen = h("div.screen", { role: "log", tabindex: 0, "aria-label": "The terminal" });
    this.input = h("input", {
      "aria-label": "Type a line",
      autocapitalize: "off",
      autocomplete: "off",
      autocorrect: "off",
      spellcheck: "false",
      enterkeyhint: "send",
      keydown: (event) => this.keyPressed(event),
      paste: (event) => this.pasted(event),
      input: () => this.raw && this.send(this.take()),
    });
    const key = (label, title, click) =>
      h("button", label, { title, "aria-label": title, click: () => (click(), this.input.focus()) });
    this.up = key("↑", "The line before", () => this.recall(-1));
    this.escape = key("Ctrl-]", "Escape to a command", () => this.send("\x1d"));
    this.status = h("span.hint");
    this.element = panel(
      "console",
      "Terminal",
      this.status,
      this.screen,
      h(
        "div.keyboard",
        h("span.mark", ">"),
        this.input,
        this.up,
        this.escape,
        key("Send", "Send the line", () => this.enter()),
      ),
    );
    this.screen.addEventListener("click", () => getSelection().isCollapsed && this.focus());
    this.escape.hidden = true;
    // The screen follows its end, as text comes or its size changes, unless it is scrolled back.
    this.follows = true;
    this.screen.addEventListener("scroll", ({ target: { scrollHeight, scrollTop, clientHeight } }) => {
      const isAtEnd = scrollHeight - scrollTop - clientHeight < 40;
      if (isAtEnd || scrollTop < this.scrolledTo) this.follows = isAtEnd;
      this.scrolledTo = scrollTop;
    });
    new ResizeObserver(() => this.follows && this.toEnd()).observe(this.screen);
  }

  /** Takes the focus, except on a touch screen, where that would bring up a keyboard unasked. */
  focus() {
    if (matchMedia("(hover: hover)").matches) this.input.focus({ preventScroll: true });
  }

  showState({ raw, current, connections, ended }) {
    this.raw = this.up.hidden = raw;
    this.escape.hidden = !raw;
    this.input.disabled = ended;
    const far = connections.find((each) => each.number === current)?.other[0];
    this.status.textContent = far ? `typing to ${current}, at ${far}` : "no connection is current";
    const idle = raw ? "each key is sent as you press it" : far ? "" : "@open drs, or @help";
    this.input.placeholder = ended ? "" : idle;
  }

  take() {
    const { value } = this.input;
    this.input.value = "";
    return value;
  }

  enter() {
    if (this.raw) this.send("\r");
    else this.type(this.take());
  }

  /** Sends a line, and remembers it. */
  type(line) {
    if (line.trim() && line !== this.history.at(-1)) {
      this.history = [...this.history.slice(-199), line];
      this.saved.set(this.history);
    }
    this.recalled = this.history.length;
    this.send(`${line}\n`);
    this.toEnd();
  }

  recall(by) {
    if (this.recalled === this.history.length) this.draft = this.input.value;
    this.recalled = clamp(this.recalled + by, 0, this.history.length);
    this.input.value = this.history[this.recalled] ?? this.draft;
  }

  keyPressed(event) {
    const { key, ctrlKey, isComposing } = event;
    if (isComposing) return;
    if (this.raw) {
      const isControl = ctrlKey && /^[a-uw-z@[\\\]^_]$/i.test(key); // Ctrl-V pastes.
      const code = isControl ? String.fromCharCode(key.charCodeAt(0) & 31) : RAW_KEYS[key];
      if (!code) return;
      this.send(code);
    } else if (key === "Enter") this.enter();
    else if (key === "ArrowUp" || key === "ArrowDown") this.recall(key === "ArrowUp" ? -1 : 1);
    else return;
    event.preventDefault();
  }

  /** Sends the whole lines of a paste, and leaves the rest to be finished, as a terminal does. */
  pasted(event) {
    const text = event.clipboardData.getData("text").replace(/\r\n?/g, "\n");
    if (!text.includes("\n")) return;
    event.preventDefault();
    const { value, selectionStart, selectionEnd } = this.input;
    const end = this.raw ? text.length : text.lastIndexOf("\n") + 1;
    this.send(value.slice(0, selectionStart) + text.slice(0, end));
    this.input.value = text.slice(end) + value.slice(selectionEnd);
    this.toEnd();
  }

  toEnd() {
    this.follows = true;
    this.screen.scrollTop = this.screen.scrollHeight;
  }

  print(pieces) {
    const { screen } = this;
    for (const [, kind, text] of pieces) {
      if (kind === "typed" && this.text) this.endLine();
      for (const part of text.replace(UNPRINTED, "").split(/([\n\r\b])/)) this.put(part, kind);
    }
    while (screen.childElementCount > MOST_LINES) screen.firstChild.remove();
    if (this.follows) this.toEnd();
  }

  put(part, kind) {
    if (!part) return;
    this.line ??= this.screen.appendChild(h(`div.${kind}`));
    if (part === "\n") return this.endLine();
    if (part === "\r") this.column = 0;
    else if (part === "\b") this.column = Math.max(0, this.column - 1);
    else {
      const after = this.text.slice(this.column + part.length);
      this.text = this.text.slice(0, this.column) + part + after;
      this.column += part.length;
      refill(this.line, this.text);
      if (this.text.length > LONGEST_LINE) this.endLine();
    }
  }

  endLine() {
    Object.assign(this, { line: null, text: "", column: 0 });
  }
}
