// What a search matches. A transfer's text is its wire notation, then a tab before each line of meaning.

const IN_WIRE = "^[^\\t]* ";

// The pattern for one word. Hexadecimal matches only a whole byte, address or number.
function wordPattern(word) {
  const token = /^(?:0x)?([0-9a-f]{2,3})([rw][-+]?|[-+])$/.exec(word);
  if (token) return `${IN_WIRE}${token[1]}${token[2].replace("+", "\\+").replace(/^(?![rw])/, "[rw]?")}`;
  const digits = /^0x([0-9a-f]*)$/.exec(word)?.[1];
  if (digits === "") return "";
  if (digits?.length <= 2) return `${IN_WIRE}${digits.padStart(2, "0")}[-+rw]`;
  if (digits) {
    // A 10-bit address, bytes in a row, or a register's value or a memory's address.
    const onWire = digits.length % 2 ? `${digits}[rw]` : `${digits.match(/../g).join("[-+] ")}[-+]`;
    return `${IN_WIRE}${onWire}|\\b0x0*${digits.replace(/^0+(?=.)/, "")}\\b`;
  }
  // Two digits with no 0x may also be a decimal number or a name in the meaning.
  if (/^[0-9a-f]{2}$/.test(word)) return `${IN_WIRE}${word}[-+rw]|\\t.*(?<![\\w.])${word}(?!\\w|\\.\\d)`;
  return word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

// The numbers of the texts in which every word of the query occurs, in any case.
function matching(texts, query) {
  const patterns = query.split(/\s+/).filter(Boolean).map((word) => new RegExp(wordPattern(word.toLowerCase()), "i"));
  return patterns.reduce((found, pattern) => found.filter((n) => pattern.test(texts[n])), texts.map((_, n) => n));
}
