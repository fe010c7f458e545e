// Runs updates, and says truly what became of them. A request is never dropped, since only its reply can tell that.

import { randomId } from "../address.js";
import { clock, counted, number } from "../amounts.js";
import { get, optional, send, sparql, writing } from "../api.js";
import { el, fill, singleButton } from "../dom.js";
import { announce, failure, panel, warningsIn } from "../panel.js";
import { isLatestApplied, recall, remember } from "./history.js";
import { describeUpdateScope, updateScope } from "./scope.js";

const UNKNOWN = "It may or may not have been applied. Check with a query before you run it again.";
/** The updates that await their replies, by graph and text. */
const underWay = new Map();

/**
 * An `update` has a `text` and a `graph`. `actions` has its `timeout`, `again`, which applies it whatever came before,
 * and `onerror`. The results of these three functions have the `node` to show, and maybe a function to `stop`.
 */
export function apply(update, { timeout, again, onerror }) {
  const [id, key, status] = [randomId(), keyOf(update), el("p", {}, "Applying the update…")];
  let isStopping = false;

  async function finish() {
    remember({ ...update, state: "sent" });
    try {
      const parameters = { update: update.text, timeout, ...updateScope(update.graph) };
      const reply = await (await writing(sparql(parameters, undefined, { "X-Request-Id": id }))).json();
      remember({ ...update, state: "applied", reply });
      if (!node.isConnected) announce("success", `Your update was applied. ${changesIn(reply)}`);
      return drawApplied(isStopping ? "Too late to stop: it was applied." : "Done.", update, reply);
    } catch (error) {
      const isUnknown = error.leavesDoubt ?? true;
      if (!isUnknown) remember({ ...update, state: "refused" });
      if (!node.isConnected) announce("error", `Your update failed. ${error.message}`, isUnknown && ` ${UNKNOWN}`);
      if (isUnknown) return drawUnknown(error.message, again);
      if (isStopping && error.kind === "Cancelled")
        return el("p.notice", { role: "status" }, "Stopped. Nothing was changed.");
      onerror(error);
      return [failure(error, again), el("p.muted", {}, "Nothing was changed.")];
    } finally {
      underWay.delete(key);
    }
  }

  async function stop() {
    isStopping = true;
    fill(status, "Asking the store to stop…");
    const isAsked = await optional(cancel(id), false);
    fill(status, isAsked ? "" : "The update could not be stopped. ", "Waiting to hear whether it was applied…");
  }

  const node = panel(finish, "div", el("div.notice", { role: "status" }, status));
  return underWay.set(key, { node, stop }).get(key);
}

/** For the Run button: an update that is under way, or was the last to be applied, is not sent again unasked. */
export function applyOnce(update, actions) {
  return underWay.has(keyOf(update)) || isLatestApplied(update) ? review(update, actions) : apply(update, actions);
}

/** What is known of an update, without running it. */
export function review(update, { again }) {
  if (underWay.has(keyOf(update))) return underWay.get(keyOf(update));
  const { state, reply, at } = recall(update) ?? {};
  if (state === "sent")
    return { node: drawUnknown(`This update was sent at ${clock(at)}, but no reply has come.`, again) };
  if (state === "applied") {
    const repeat = singleButton("Apply it again", again);
    return { node: el("div", {}, drawApplied(`This update was applied at ${clock(at)}.`, update, reply, repeat)) };
  }
  const advice = `Opening an update does not run it. Read it, then press Run. ${describeUpdateScope(update.graph)}`;
  return { node: el("p.notice", {}, advice) };
}

function keyOf({ graph, text }) {
  return `${graph} ${text}`;
}

/** It takes the right to administer, and a proxy that leads to the same router. */
async function cancel(requestId) {
  const running = (await get("admin/queries", {})).queries.find((it) => it.request_id === requestId);
  return running && send(`admin/queries/${running.id}`, { method: "DELETE" });
}

function changesIn({ inserted, deleted, version }) {
  const counts = inserted === null ? "" : `${counted(inserted, "triple")} inserted, ${number(deleted)} deleted. `;
  return `${counts}The store is now at version ${version}.`;
}

function drawApplied(headline, { graph }, reply, action) {
  const isIdle = reply.inserted === 0 && reply.deleted === 0;
  const text = el("p", {}, el("strong", {}, headline, isIdle && " It changed nothing."), ` ${changesIn(reply)}`);
  return [
    el(isIdle ? "div.notice" : "div.notice.success", { role: "status" }, text, action),
    warningsIn(reply),
    el("p.muted.small", {}, describeUpdateScope(graph)),
  ];
}

function drawUnknown(cause, again) {
  const text = el("p", {}, `${cause} ${UNKNOWN}`);
  return el("div.notice.warning", { role: "alert" }, text, singleButton("Apply it again", again));
}
