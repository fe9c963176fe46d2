// Data as digits and as ASCII or EBCDIC text.

const CODES = ["ASCII", "EBCDIC"];

const octets = (hex) => (hex.match(/../g) ?? []).map((pair) => parseInt(pair, 16));
const hexOf = (octet) => octet.toString(16).toUpperCase().padStart(2, "0");
const bitsOf = (octet) => octet.toString(2).padStart(8, "0");
const amount = (bits) => (bits % 8 ? counted(bits, "bit") : counted(bits / 8, "byte"));
const offset = (bits) => `byte ${number(bits >> 3)}${bits % 8 ? `, bit ${bits % 8}` : ""}`;

/** For each of CODES, the character to print for each octet. */
function alphabets(ebcdic) {
  const ascii = Array.from({ length: 256 }, (_, code) =>
    String.fromCharCode(code < 128 ? code : 0),
  );
  const printed = (character) => (/[\p{C}\p{M}\ufffd]/u.test(character) ? "·" : character);
  return [ascii, Array.from(ebcdic)].map((alphabet) => alphabet.map(printed));
}

/** Which of the alphabets makes more letters, digits and blanks of the data. */
function likelyCode(data, tables) {
  const sample = data.slice(0, 512);
  const [ascii, ebcdic] = tables.map(
    (table) => sample.filter((octet) => /[A-Za-z0-9 ]/.test(table[octet])).length,
  );
  return ebcdic > ascii ? 1 : 0;
}

/** The values of the whole bytes of `size` bits in the data, in hexadecimal. */
function regrouped(data, size, bits) {
  const digits = data.map(bitsOf).join("").slice(0, bits);
  return (digits.match(new RegExp(`.{${size}}`, "g")) ?? []).map((byte) =>
    BigInt(`0b${byte}`)
      .toString(16)
      .toUpperCase()
      .padStart(Math.ceil(size / 4), "0"),
  );
}

/** Lines of offset, hex and text. Bits past the last whole byte get a line of their own. */
function dump(data, bits, table) {
  const whole = data.slice(0, bits >> 3);
  const lines = [];
  for (let start = 0; start < whole.length; start += 16) {
    const row = whole.slice(start, start + 16);
    const text = row.map((octet) => table[octet]).join("");
    lines.push(`${String(start).padStart(5)}  ${row.map(hexOf).join(" ").padEnd(47)}  ${text}`);
  }
  if (bits % 8) lines.push(`       and the bits ${bitsOf(data[bits >> 3]).slice(0, bits % 8)}`);
  return lines.join("\n");
}
