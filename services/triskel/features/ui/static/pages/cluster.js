// The store's shards and how evenly they are loaded, its regions and its hot terms.

import { bytes, counted, number } from "../amounts.js";
import { get } from "../api.js";
import { bar, el, figures, setTitle, table } from "../dom.js";
import { live } from "../live.js";
import { parse, showExact } from "../terms.js";

const MOST_LISTED = 100;

export function show(state, signal) {
  setTitle("Cluster");
  return [el("h1", {}, "Cluster"), live(async () => drawStatus(await get("status", {}, signal)), signal)];
}

function drawStatus(status) {
  const { version, quads, inferred, shards, regions, hot_terms: hot, moves, members } = status;
  const contradictions = status.contradictions?.length;
  const rows = shards.map((shard) => shard.rows);
  const mean = rows.reduce((sum, amount) => sum + amount, 0) / rows.length;
  const down = shards.filter(isDown).map((shard) => shard.id);
  const running = members.filter((member) => !down.includes(member.id));
  const roles = Object.entries(Object.groupBy(running, (member) => member.role));
  return [
    figures([
      ["State", drawState(status, down.length)],
      ["Asserted quads", number(quads) ?? "unknown"],
      ["Inferred", number(inferred) ?? "unknown"],
      ["Contradictions listed", contradictions ? el("span.state.bad", {}, number(contradictions)) : null],
      ["Version", number(version)],
      ["Fullest shard ÷ mean", mean && !down.length ? (Math.max(...rows) / mean).toFixed(2) : null],
      ["Partitions moving", number(moves.length)],
    ]),
    el("section", {}, el("h2", {}, "Shards"), drawShards(shards)),
    el("p.muted", {}, `Running: ${roles.map(([role, all]) => counted(all.length, role)).join(", ")}.`),
    el(
      "div.halves",
      {},
      listing("Regions", "A term with many quads is spread over several partitions.", regions, drawRegions),
      listing("Hot terms", "This router keeps copies of the terms that are looked up most.", hot, drawHotTerms),
    ),
  ];
}

function isDown(shard) {
  return shard.state === "down";
}

function drawState({ log, settled }, shardsDown) {
  if (log === "lost" || log === "down") return el("span.state.bad", {}, `Log ${log}`);
  if (shardsDown) return el("span.state.bad", {}, `${counted(shardsDown, "shard")} down`);
  return settled ? el("span.state.good", {}, "Settled") : el("span.state.waiting", {}, "Catching up");
}

function drawShards(shards) {
  const most = (name) => Math.max(...shards.map((shard) => shard[name] ?? 0), 1);
  const measure = (shard, name) =>
    isDown(shard)
      ? el("span.muted", {}, "unknown")
      : el("span.measure", {}, number(shard[name] ?? 0), bar(shard[name] ?? 0, most(name)));
  const row = (shard) => [
    el("strong", {}, shard.id),
    el(`span.state.${{ ready: "good", down: "bad" }[shard.state] ?? "waiting"}`, {}, shard.state),
    measure(shard, "rows"),
    measure(shard, "heat"),
    number(shard.partitions),
    shard.disk_used === undefined ? "" : bytes(shard.disk_used),
    remarks(shard).join("; "),
  ];
  const shown = table(["Shard", "State", "Rows", "Heat", "Partitions", "Disk", "Notes"], shards.map(row), [4, 5]);
  shown.classList.add("shards");
  return shown;
}

function remarks({ zone, node, slow, wants_relief: relief, problem }) {
  const strain = { disk: "near its disk limit", heat: "much busier than the rest" }[relief];
  return [zone && `zone ${zone}`, node && `node ${node}`, slow && "slow", strain, problem].filter(Boolean);
}

function listing(heading, explanation, items, draw) {
  const content = items.length ? draw(items) : el("p.empty", {}, "None at present");
  const rest = items.length > MOST_LISTED && el("p.muted", {}, `And ${number(items.length - MOST_LISTED)} more.`);
  return el("section", {}, el("h2", {}, heading), el("p.muted", {}, explanation), content, rest);
}

function drawRegions(regions) {
  const widest = regions.toSorted((a, b) => b.width - a.width).slice(0, MOST_LISTED);
  return table(
    ["Term", "As", "Partitions"],
    widest.map((it) => [showTermText(it.term), it.position, number(it.width)]),
    [2],
  );
}

function drawHotTerms(terms) {
  return table(
    ["Term"],
    terms.slice(0, MOST_LISTED).map((text) => [showTermText(text)]),
  );
}

function showTermText(text) {
  return text ? showExact(parse(text)) : "";
}
