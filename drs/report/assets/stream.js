// One of a form's two streams, as rows of bytes with the stream's pointer among them.

// Only three pages around the pointer are drawn, so that a step is as quick in a long stream.
const BYTES_A_PAGE = 256;

/** The panel that shows a form's input or its output. */
class StreamPanel {
  constructor(name, title, stream, tables, inBits) {
    Object.assign(this, { stream, tables, inBits, data: octets(stream.hex) });
    this.code = likelyCode(this.data, tables);
    this.contents = h("div.contents");
    this.readout = h("p.pointer-at");
    const codes = choice(CODES, this.code, (code) => this.redraw({ code }));
    const digits = choice(["hex", "bits"], +inBits, (inBits) => this.redraw({ inBits }));
    const foot = h("div.foot", this.readout, digits.element);
    this.element = panel(`stream.${name}`, title, codes.element, this.contents, foot);
  }

  redraw(changes) {
    Object.assign(this, changes).show(this.view);
  }

  /**
   * Draws the first `length` bits, and scrolls so that bit `focus` is in view. Each of `marks` is
   * [class, from, to], and gives the bits in that range a CSS class.
   */
  show(view) {
    const { length, pointer, focus } = (this.view = view);
    const perRow = this.inBits ? 3 : 8;
    const page = Math.floor(focus / 8 / BYTES_A_PAGE);
    const firstRow = Math.floor((Math.max(0, page - 1) * BYTES_A_PAGE) / perRow);
    const lastByte = Math.min(Math.floor(length / 8), (page + 2) * BYTES_A_PAGE);
    const rows = [];
    for (let start = firstRow * perRow; start <= lastByte; start += perRow) {
      const cells = Array.from({ length: perRow }, (_, i) => this.drawByte(start + i));
      rows.push(h("div.bytes", { "--across": perRow }, h("small", String(start)), cells));
    }
    const more = 8 * (lastByte + perRow) < length && h("p.hint", "More follows.");
    refill(this.contents, rows, more);
    refill(this.readout, h("i.caret"), `Pointer at ${offset(pointer)}`);
    const row = rows[Math.floor(focus / 8 / perRow) - firstRow];
    if (row) reveal(this.contents, row, 0);
  }

  drawByte(index) {
    const { length, pointer, marks } = this.view;
    const [start, octet] = [8 * index, this.data[index]];
    const width = this.inBits ? 1 : 4;
    const classes = (from, to) =>
      marks.filter((m) => m[1] < to && m[2] > from && m[1] < m[2]).map((m) => m[0]);
    const digits = [];
    for (let at = start; at < start + 8; at += width) {
      const names = at < length ? classes(at, at + width) : [];
      if (at <= pointer && pointer < at + width) names.push("pointer");
      const text = at < length ? (this.inBits ? bitsOf : hexOf)(octet)[(at - start) / width] : " ";
      digits.push(h(["span", ...names].join("."), text));
    }
    const character = start + 8 <= length ? this.tables[this.code][octet] : " ";
    return h("div.byte", h("code", digits), h("span.character", character));
  }
}
