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
