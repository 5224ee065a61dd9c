import { decode, encode } from "./msgpack.js";

/**
 * Keep a connection to the page's own server, trying again whenever it breaks.
 * `send` returns whether there was a connection; `close` ends it for good, without a call of `onLost`.
 */
export function connect({ onMessage, onOpen = () => {}, onLost = () => {} }) {
  const address = new URL("socket", location.href);
  address.protocol = "ws:";
  let socket;
  let closed = false;
  let failures = 0;

  function open() {
    if (closed) return;
    socket = new WebSocket(address);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      failures = 0;
      onOpen();
    };
    socket.onmessage = (event) => onMessage(decode(event.data));
    socket.onclose = () => {
      if (closed) return;
      onLost();
      setTimeout(open, Math.min(5000, 250 * 2 ** failures++));
    };
  }
  open();

  return {
    send(message) {
      if (socket.readyState !== WebSocket.OPEN) return false;
      socket.send(encode(message));
      return true;
    },
    close() {
      closed = true;
      socket.close();
    },
  };
}

/** As `connect`, with `ask`, which resolves to the server's reply or to `{error}`. Other messages go to `onMessage`. */
export function converse({ onMessage, onLost }) {
  const waiting = new Map();
  let requests = 0;
  const socket = connect({
    onMessage(message) {
      if (message.kind !== "reply") return onMessage(message);
      waiting.get(message.id)?.(message);
      waiting.delete(message.id);
    },
    onLost() {
      onLost();
      for (const resolve of waiting.values()) resolve({ error: "The connection broke before Myograph answered." });
      waiting.clear();
    },
  });
  const ask = (request) =>
    new Promise((resolve) => {
      if (socket.send({ ...request, id: ++requests })) waiting.set(requests, resolve);
      else resolve({ error: "There is no connection to Myograph." });
    });
  return { ...socket, ask };
}
