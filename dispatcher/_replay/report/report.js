
const report = JSON.parse(byId("data").textContent);

function fillTable(id, headings, rows) {
  const row = (kind, cells) => tag("tr", {},
    ...cells.map((cell, column) => tag(kind, column ? { class: "number" } : {}, cell)));
  byId(id).replaceChildren(
    tag("thead", {}, row("th", headings)),
    tag("tbody", {}, ...rows.map((cells) => row("td", cells))),
  );
}

function outcomes(figures) {
  const others = ["cancelled", "failed", "rejected"].filter((key) => figures[key]);
  return [
    `${count(figures.delivered)} of ${counted(figures.orders, "order")} delivered, `
      + `in ${counted(figures.trips, "trip")}`,
    ...others.map((key) => `${count(figures[key])} ${key}`),
  ].join("; ") + ".";
}

function showOverview({ depots, totals }) {
  byId("overview").hidden = false;
  say("overview-note", `${outcomes(totals)} The longest wait is ${duration(totals.max_flow_s)}.`);
  fillTable("overview-table", ["depot", "longest", "mean", "orders"], depots.map(({ id, figures }) =>
    [id, duration(figures.max_flow_s), duration(figures.mean_flow_s), count(figures.orders)]));
}

function showFigures(figures) {
  const exact = figures.lower_bound_is_optimum;
  byId("figures").replaceChildren(
    figure("Longest wait", duration(figures.max_flow_s), figures.ratio
      && `${figures.ratio.toFixed(2)} times the ${exact ? "optimum" : "lower bound"}`, "lead"),
    figure(exact ? "Optimum" : "Lower bound", duration(figures.delivered ? figures.lower_bound_s : null),
      "for this fleet and travel model"),
    figure("95% within", duration(figures.p95_flow_s), "of delivered orders"),
    figure("Mean wait", duration(figures.mean_flow_s), "from order to arrival"),
    ...(figures.mean_from_ready_s === figures.mean_flow_s ? [] : [
      figure("Longest from ready", duration(figures.max_from_ready_s), "from the kitchen to the door"),
      figure("Mean from ready", duration(figures.mean_from_ready_s), "from the kitchen to the door"),
    ]),
    ...(figures.due ? [figure("On time", `${count(figures.due_on_time)} of ${count(figures.due)}`,
      "within 10 minutes of a chosen time")] : []),
  );
  say("counts", outcomes(figures));
  showWhatHappened(figures);
  byId("guarantee").replaceChildren(tag("b", {}, "Guarantee: "), `${figures.guarantee}.`);
}

function showWhatHappened({ really, assumed }) {
  byId("really").hidden = !really;
  if (!really) return;
  const row = (label, waits) => [label, ...["max", "p95", "mean"].map((key) => duration(waits[`${key}_flow_s`]))];
  fillTable("really-table", [counted(really.orders, "order"), "longest", "95% within", "mean"],
    [row("What happened", really), row("The replay", really.replayed)]);
  say("assumed", `The replay assumed ${assumed}. Whatever of that was not so makes up part of the difference.`);
}

function showComparison(comparison) {
  const columns = Object.values(comparison.policies)
    .map(({ fleets }) => new Map(fleets.map((fleet) => [fleet.vehicles, fleet])));
  const sizes = [...new Set(columns.flatMap((column) => [...column.keys()]))].sort((a, b) => a - b);
  const cell = (fleet) => fleet && tag("span", fleet.within ? { class: "within" } : {},
    duration(fleet.max_flow_s), tag("span", { class: "note" }, duration(fleet.mean_flow_s)));
  say("question", comparison.question);
  byId("answers").replaceChildren(...comparison.answers.map((answer) => tag("li", {}, answer)));
  fillTable("fleets-table", ["vehicles", ...Object.keys(comparison.policies)], sizes.map((size) => [
    size === comparison.vehicles ? `${size} (site)` : String(size),
    ...columns.map((column) => cell(column.get(size))),
  ]));
  return plotFleets(comparison, sizes);
}

function showCharts({ id, charts, figures }) {
  const { orders, timeline: { trips, vehicles, fleet }, unit } = charts;
  const sample = orders.length < figures.delivered
    ? `Thinned: an even sample of ${count(orders.length)} of the ${count(figures.delivered)} `
      + "delivered orders, and the longest waits. The figures count them all."
    : "";
  useTimeZone(charts.timezone);
  say("zone", charts.timezone);
  say("flow-note", sample);
  say("timeline-note", (trips.length < figures.trips || vehicles.length < fleet)
    && `Thinned: ${count(trips.length)} of ${counted(figures.trips, "trip")}, around the longest `
      + `wait, and ${vehicles.length} of ${counted(fleet, "vehicle")}.`);
  say("map-note", [
    unit === "km" ? "East and north of the depot." : "The graph's tree, by travel time.",
    "Amber lines are trips with the longest waits.",
    sample && "Thinned as above.",
  ].join(" "));
  return [plotFlow(charts, figures), plotTimeline(charts), plotLongest(charts), plotMap(charts, id)];
}

async function showDepot() {
  const depot = report.depots[byId("depots").selectedIndex];
  const { figures, charts, comparison } = depot;
  const drawn = Boolean(charts?.longest);
  document.body.ariaBusy = "true";
  say("setting", `${figures.policy}, ${counted(depot.vehicles, "vehicle")}`
    + (depot.speed_factor === 1 ? "" : `, ${depot.speed_factor} times as fast as the travel model`));
  showFigures(figures);
  say("no-charts", !drawn && (figures.delivered
    ? "This depot has no charts: the report keeps those of the depots with the longest waits."
    : "Nothing was delivered, so there is nothing to chart."));
  byId("charts").hidden = !drawn;
  byId("comparison").hidden = !(comparison && figures.delivered);
  await Promise.all([
    byId("comparison").hidden || showComparison(comparison),
    ...(drawn ? showCharts(depot) : []),
  ]);
  document.body.ariaBusy = "false";
}

say("source", report.source);
byId("notes").hidden = !report.totals.notes?.length;
byId("note-list").replaceChildren(...(report.totals.notes ?? []).map((note) => tag("li", {}, note)));
if (report.depots.length > 1) showOverview(report);
byId("depots").replaceChildren(...report.depots.map(({ id }) => option(id)));
byId("depots").value = report.first;
byId("depots").addEventListener("change", showDepot);
showDepot();
