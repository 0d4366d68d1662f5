// Runs an action for the user, and says in the panel what came of it.

import { ask } from "./connection.js";
import { byId, html, show } from "./dom.js";
import { inLocalTime } from "./format.js";
import { lab, pick } from "./state.js";

const TITLES = {
  no_route: "No route",
  no_capacity: "No capacity",
  limits_unmet: "Limits cannot be met",
  gave_up: "The search gave up",
  busy: "The network is busy",
  invalid: "Check this",
};

export const refusal = (error, ...more) =>
  html("div", { class: "outcome refused" },
    html("strong", {}, TITLES[error.code] ?? "Not done"),
    html("p", {}, inLocalTime(error.message)),
    more);

export const success = (title, ...more) =>
  html("div", { class: "outcome done" }, html("strong", {}, title), more);

export const warning = (title) => html("div", { class: "outcome warned" }, html("strong", {}, title));

export async function attempt(action, params) {
  show(byId("details-outcome"));
  try {
    return await ask(action, params);
  } catch (error) {
    show(byId("details-outcome"), refusal(error));
  }
}

export const isWorking = (kind, id) =>
  kind === "link" ? lab.links.get(id)?.state !== "cut" : lab.routers.get(id)?.running;

export function toggle(kind, id) {
  const [breaks, mends] = kind === "link" ? ["cut", "restore"] : ["kill", "start"];
  pick(kind, id);
  requestAnimationFrame(() => attempt(isWorking(kind, id) ? breaks : mends, { id }));
}
