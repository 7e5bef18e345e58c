// The page's two lines to the server: requests, and the socket on which the board arrives.

import { spelled } from "./format.js";
import { board, ui, update } from "./state.js";

const RECONNECT_MS = 2000;
const STOPPED =
  "the server does not answer. Your edits are kept: run the same command again, and open its new address.";

let drawing = null;

export class Refusal extends Error {
  constructor({ message, code }) {
    super(spelled(message));
    this.code = code;
  }
}

/** Return the server's response, or throw a `Refusal` with its message. */
export async function send(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Refusal({ message: STOPPED });
  });
  if (response.ok) return response;
  throw new Refusal(await response.json().catch(() => ({ message: STOPPED })));
}

export const post = (action, request = {}) => send(`api/${action}`, { method: "POST", body: JSON.stringify(request) });

export const ask = async (action, request) => (await post(action, request)).json();

/** Keep `board` up to date, and tell `heard` the name of each part that arrives. */
export function connect(heard) {
  const socket = new WebSocket(`ws://${location.host}/board`);
  let arriving = {}; // until the server has sent every part once
  socket.onmessage = (event) => {
    const { part, value } = JSON.parse(event.data);
    if (arriving && part !== "ready") return (arriving[part] = value);
    const parts = arriving ?? { [part]: value };
    arriving = null;
    Object.assign(board, parts);
    Object.keys(parts).forEach(heard);
    ui.isConnected = true;
    // An edit brings several parts at once, and one drawing serves them all.
    drawing ??= requestAnimationFrame(() => ((drawing = null), update()));
  };
  socket.onclose = () => {
    update({ isConnected: false });
    setTimeout(() => connect(heard), RECONNECT_MS);
  };
}
