// MessagePack without extension types: https://github.com/msgpack/msgpack/blob/master/spec.md

const utf8 = { encoder: new TextEncoder(), decoder: new TextDecoder() };

/** Read one value from an ArrayBuffer. Binary comes as a Uint8Array with a buffer of its own. */
export function decode(buffer) {
  const view = new DataView(buffer);
  let at = 0;
  const number = (type, size) => Number(view[`get${type}`]((at += size) - size));
  const unsigned = (size) => number(size === 8 ? "BigUint64" : `Uint${8 * size}`, size);
  const signed = (size) => number(size === 8 ? "BigInt64" : `Int${8 * size}`, size);
  const bytes = (size) => new Uint8Array(buffer.slice(at, (at += size)));
  const text = (size) => utf8.decoder.decode(bytes(size));
  const list = (length) => Array.from({ length }, value);
  const map = (length) => Object.fromEntries(Array.from({ length }, () => [value(), value()]));

  function value() {
    const tag = unsigned(1);
    if (tag < 0x80) return tag;
    if (tag < 0x90) return map(tag - 0x80);
    if (tag < 0xa0) return list(tag - 0x90);
    if (tag < 0xc0) return text(tag - 0xa0);
    if (tag >= 0xe0) return tag - 0x100;
    if (tag === 0xc0) return null;
    if (tag === 0xc2 || tag === 0xc3) return tag === 0xc3;
    if (tag >= 0xc4 && tag <= 0xc6) return bytes(unsigned(1 << (tag - 0xc4)));
    if (tag === 0xca) return number("Float32", 4);
    if (tag === 0xcb) return number("Float64", 8);
    if (tag >= 0xcc && tag <= 0xcf) return unsigned(1 << (tag - 0xcc));
    if (tag >= 0xd0 && tag <= 0xd3) return signed(1 << (tag - 0xd0));
    if (tag >= 0xd9 && tag <= 0xdb) return text(unsigned(1 << (tag - 0xd9)));
    if (tag === 0xdc || tag === 0xdd) return list(unsigned(2 << (tag - 0xdc)));
    if (tag === 0xde || tag === 0xdf) return map(unsigned(2 << (tag - 0xde)));
    throw new TypeError(`msgpack type ${tag} is not supported`);
  }
  return value();
}

/** Write null, booleans, numbers, strings, arrays and plain objects. Messages are small, so sizes are not packed. */
export function encode(message) {
  const out = [];
  function head(tag, type, size, number) {
    const view = new DataView(new ArrayBuffer(size));
    view[`set${type}`](0, number);
    out.push(tag, ...new Uint8Array(view.buffer));
  }
  function put(value) {
    if (value === null || value === undefined) out.push(0xc0);
    else if (typeof value === "boolean") out.push(value ? 0xc3 : 0xc2);
    else if (typeof value === "number") {
      if ((value | 0) === value) head(0xd2, "Int32", 4, value);
      else head(0xcb, "Float64", 8, value);
    } else if (typeof value === "string") {
      const bytes = utf8.encoder.encode(value);
      head(0xdb, "Uint32", 4, bytes.length);
      for (const byte of bytes) out.push(byte);
    } else if (Array.isArray(value)) {
      head(0xdd, "Uint32", 4, value.length);
      value.forEach(put);
    } else {
      head(0xdf, "Uint32", 4, Object.keys(value).length);
      Object.entries(value).flat().forEach(put);
    }
  }
  put(message);
  return Uint8Array.from(out);
}
