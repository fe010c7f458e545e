// Lists, makes and revokes named tokens.

import { DATASET, ROOT } from "../address.js";
import { get, post, send, writing } from "../api.js";
import { button, el, field, fill, form, table, unseen } from "../dom.js";
import { managedList, rowAction, rowActions } from "../managing.js";
import { warningsIn } from "../panel.js";

const ROUTE = `${ROOT}admin/tokens`;
const RIGHTS = ["read", "write", "admin"];
const LIVES_IN_DAYS = { "in 90 days": 90, "in a day": 1, "in 30 days": 30, "in a year": 365, never: "" };
const NAME = {
  pattern: String.raw`[A-Za-z0-9][A-Za-z0-9._@\-]{0,63}`,
  title: "Letters, digits and . _ @ -, starting with a letter or a digit",
};

export function drawTokens(signal) {
  const editor = el("div");
  const list = managedList(drawList);

  function drawForm() {
    const grants = el("span.grants", {}, drawGrant(DATASET));
    function submit({ name, days }) {
      const pairs = [...grants.children].map((it) => [
        it.querySelector("input").value.trim(),
        it.querySelector("select").value,
      ]);
      const wanted = { name, grants: Object.fromEntries(pairs.filter(([dataset]) => dataset)) };
      list.change(async () => {
        const reply = await writing(post(ROUTE, { ...wanted, expires_in: days ? days * 86400 : undefined }));
        drawForm();
        return drawSecret(reply);
      });
    }
    const lives = Object.entries(LIVES_IN_DAYS).map(([text, value]) => el("option", { value }, text));
    fill(
      editor,
      form(
        ".fields",
        submit,
        field("Token name", { ...NAME, name: "name", required: true }),
        grants,
        button("Add a grant", () => grants.appendChild(drawGrant("")).querySelector("input").focus(), ".link"),
        el("label.field", {}, "Expires", el("select", { name: "days" }, lives)),
        el("button", {}, "Make the token"),
      ),
    );
  }

  function revoke(name) {
    async function action() {
      await writing(send(`${ROUTE}/${encodeURIComponent(name)}`, { method: "DELETE" }));
      return `Revoked the token ${name}.`;
    }
    list.change(action, {
      question: `Revoke the token ${name}?`,
      consequence: "Whatever uses it is refused from now on.",
      action: "Revoke",
    });
  }

  async function drawList() {
    const { tokens } = await get(ROUTE, {}, signal);
    const day = (moment) => moment.slice(0, 10);
    const row = ({ name, grants, created, expires, expired }) => [
      name,
      Object.entries(grants).map(([dataset, right]) => [
        el("span.tag", {}, `${right} ${dataset === "*" ? "all" : dataset}`),
        " ",
      ]),
      day(created),
      expired ? el("span.state.bad", {}, `expired ${day(expires)}`) : expires ? day(expires) : "never",
      rowActions(rowAction("Revoke", name, () => revoke(name), ".danger")),
    ];
    if (!editor.hasChildNodes()) drawForm();
    if (!tokens.length) return el("p.muted", {}, "There are no named tokens.");
    return el("div.records", {}, table(["Token", "May", "Made", "Expires", unseen("Actions")], tokens.map(row)));
  }
  return [list.nodes, editor];
}

/** A grant whose dataset is left empty is left out, but the first is needed. */
function drawGrant(dataset) {
  const rights = RIGHTS.map((it) => el("option", {}, it));
  return el(
    "span.grant",
    {},
    el("label.field", {}, "May", el("select", {}, rights)),
    field("In dataset", { value: dataset, required: dataset !== "", placeholder: "* for all", size: 11 }),
  );
}

function drawSecret(reply) {
  const secret = el("input.secret", { value: reply.token, readonly: true, "aria-label": "The new token" });
  async function copy({ target }) {
    secret.select();
    // There is no clipboard on plain HTTP, where the selection has to do.
    await navigator.clipboard?.writeText(reply.token).then(
      () => fill(target, "Copied"),
      () => {},
    );
  }
  const text = el("p", {}, `Made the token ${reply.name}. Copy it now, since it is not shown again.`);
  return [text, secret, button("Copy", copy), warningsIn(reply)];
}
