// The requests that this router is running for this dataset, each of which can be cancelled.

import { duration } from "../amounts.js";
import { get, send } from "../api.js";
import { el, fill, table, unseen } from "../dom.js";
import { live } from "../live.js";
import { rowAction, rowActions } from "../managing.js";
import { panel } from "../panel.js";

export function drawRequests(signal) {
  const outcome = el("div");

  async function cancel({ id, kind }) {
    try {
      await send(`admin/queries/${id}`, { method: "DELETE" });
      return el("p.notice", { role: "status" }, `Asked the ${kind} to stop. A write that is committing goes on.`);
    } catch (error) {
      if (error.status !== 404) throw error;
      return el("p.notice", { role: "status" }, `The ${kind} has ended, or runs on another router.`);
    }
  }

  async function drawList() {
    const { queries } = await get("admin/queries", {}, signal);
    if (!queries.length) return el("p.muted", {}, "Nothing is running.");
    const row = (it) => {
      const action = rowAction(
        "Cancel",
        `${it.kind} ${it.id}`,
        () =>
          fill(
            outcome,
            panel(() => cancel(it)),
          ),
        ".danger",
      );
      action.dataset.key = it.id;
      return [
        it.kind,
        el("code.request", { title: it.text }, it.text),
        duration(it.seconds * 1000),
        rowActions(action),
      ];
    };
    return el("div.records", {}, table(["Kind", "Text", "Running for", unseen("Actions")], queries.map(row), [2]));
  }
  return [outcome, live(drawList, signal)];
}
