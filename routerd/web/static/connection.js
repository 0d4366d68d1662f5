// The WebSocket to the lab: its feed, its actions, and finding it again.

import { apply, change, lab } from "./state.js";

const WRONG_TOKEN = 4401;
const RETRY_MILLISECONDS = [250, 500, 1000, 2000];
const LOST = { code: "unreachable", message: "The lab is out of reach." };

const waiting = new Map();
let socket = null;
let lastId = 0;

// It leaves the address bar, so that a shared screen does not show it.
function token() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem("token");
}

// `on` has `hello`, `lit` (routers whose tables have begun to change), `lost` and `refused`.
export function connect(on, failures = 0) {
  const secret = token();
  socket = new WebSocket(`ws://${location.host}/live`);
  socket.onopen = () => socket.send(JSON.stringify({ token: secret }));
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.hello) on.hello(message.hello);
    else if (message.state || message.patch) {
      failures = 0;
      lab.connected = true;
      apply(message.state ?? message.patch, Boolean(message.state));
      on.lit(message.patch?.lit ?? []);
    } else {
      const [resolve, reject] = waiting.get(message.id);
      waiting.delete(message.id);
      if (message.error) reject(message.error);
      else resolve(message.result);
    }
  };
  socket.onclose = ({ code }) => {
    lab.connected = false;
    for (const [, reject] of waiting.values()) reject(LOST);
    waiting.clear();
    change();
    if (code === WRONG_TOKEN) {
      on.refused();
      addEventListener("hashchange", () => connect(on), { once: true });
    } else {
      on.lost();
      setTimeout(connect, RETRY_MILLISECONDS[failures] ?? RETRY_MILLISECONDS.at(-1), on, failures + 1);
    }
  };
}

export function ask(action, params = {}) {
  if (!lab.connected) return Promise.reject(LOST);
  socket.send(JSON.stringify({ id: ++lastId, action, params }));
  return new Promise((...settlers) => waiting.set(lastId, settlers));
}

// A function from an action's parameters to its latest `{result}` or `{error}`, or to `{}` until
// there is one. It asks again once the lab has changed and converged.
export function followed(action) {
  let [key, revision, answer, isAsking] = [null, null, {}, false];
  return (params) => {
    const wanted = JSON.stringify(params);
    if (!isAsking && lab.connected && (wanted !== key || (revision !== lab.revision && lab.converged))) {
      isAsking = true;
      const askedAt = lab.revision;
      ask(action, params).then((result) => ({ result }), (error) => ({ error })).then((outcome) => {
        [key, revision, answer, isAsking] = [wanted, askedAt, outcome, false];
        change();
      });
    }
    return wanted === key ? answer : {};
  };
}
