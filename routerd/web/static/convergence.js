// The panel on the last fault: what it was, and what it cost.

import { activityStrip } from "./charts.js";
import { button, byId, html, show } from "./dom.js";
import * as format from "./format.js";
import { startReplay } from "./replay.js";
import { lab, onChange, view } from "./state.js";

const WORDS = { cut: "cut", up: "restored", down: "went down", drains: "had its drains changed", stopped: "stopped", started: "started" };

export function causeOf({ causes }) {
  const said = causes.map(({ link, router, change }) => `${link ?? router} ${WORDS[change] ?? "changed"}`);
  const more = said.length > 2 ? `, and ${said.length - 2} more` : "";
  return said.slice(0, 2).join(", ") + more || "A link flapped";
}

const figure = (id, value, label, kind = "") =>
  html("div", { id, class: `figure ${kind}` }, html("strong", {}, value), " ", html("span", {}, label));

onChange(() => {
  const { episode } = lab;
  if (!episode) {
    return show(byId("convergence"), html("h2", {}, "Last convergence"),
      html("p", { class: "quiet" }, "Click a link to cut it, or a router to kill it, and see how long the network takes to heal."));
  }
  const step = view.replay?.steps[view.replay.index];
  const others = ["rescheduled", "preempted", "restored"].filter((name) => episode[name]);
  show(byId("convergence"),
    html("div", { class: "row" },
      html("h2", {}, "Last convergence"),
      html("span", { class: "quiet" }, format.time(episode.time, true)),
      html("span", { class: "spacer" }),
      button("Replay slowly", startReplay)),
    html("p", { class: "cause" }, causeOf(episode)),
    html("div", { class: "figures" },
      figure("seconds", format.elapsed(episode.seconds), "to converge", "lead"),
      figure("messages", episode.messages.toLocaleString("en"), "messages"),
      figure("moved", episode.moved.toLocaleString("en"), "moved"),
      figure("broken", episode.broken.toLocaleString("en"), "broken", episode.broken ? "bad" : "")),
    activityStrip(episode.activity, step ? (step.time - episode.time) / (episode.seconds || 1) : null),
    html("p", { class: "quiet small" }, [
      `Tables changed at ${format.plural(episode.routers, "router")}`,
      ...others.map((name) => `${format.plural(episode[name], "booking")} ${name}`),
    ].join(" · ")));
});
