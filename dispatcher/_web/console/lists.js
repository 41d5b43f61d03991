
// The parts of the desk, each from its part of `state`.

const FIRST_NEEDS = 6; // so that a flood of them does not push the orders off the screen
let showsAllNeeds = false;
// The service drops a closed order's details. This page keeps the latest, for a failed delivery.
const lastSeen = new Map();

function remember(orders) {
  orders.forEach((order) => lastSeen.delete(order.id));
  orders.forEach((order) => lastSeen.set(order.id, order));
  [...lastSeen.keys()].slice(0, -400).forEach((id) => lastSeen.delete(id));
}

const at = (ms) => clockTime(ms, state);
const titleOf = (id, name) => [t("order", { id }), name].filter(Boolean).join(" · ");
const chip = (kind, text) => tag("span", { class: `chip side ${kind}` }, text);
const short = (name) => shortened(name, 24);
// The service's own reasons are in English.
const reasonOf = (text) => text && tag("p", { class: "note", lang: "en" }, text);

function why({ why: [key, ms], vehicle }) {
  const overdue = ms && ms < state.now_ms && TEXTS[`why_${key}_late`];
  return t(`why_${key}${overdue ? "_late" : ""}`, { time: ms && at(ms), who: vehicle });
}

const expected = ({ forecast }) => forecast
  && t("forecast", { time: at(forecast.at_ms), from: at(forecast.earliest_ms), to: at(forecast.latest_ms + 59999) });

const need = (kind, title, lines, ...buttons) => tag("li", { class: `card ${kind}` },
  tag("div", { class: "words" }, tag("h3", { class: "clipped" }, title), ...lines),
  tag("div", { class: "buttons" }, ...buttons));

const NEEDS = {
  nobody() {
    const resting = state.couriers.filter((each) => each.can_start).slice(0, 3);
    const unlinked = state.couriers.find((each) => !each.linked) ?? state.couriers[0];
    return need("", t("need_nobody"), [tag("p", {}, t("need_nobody_detail"))],
      ...resting.map(({ id }) => button(t("put_name_on", { who: short(id) }), "putOn", id, "primary")),
      button(t("sign_courier_in"), "openCourier", unlinked.id, resting.length ? "" : "primary"));
  },
  estimating: ({ reason }) => need("mild", t("estimating"), [reasonOf(reason)]),
  stuck: ({ vehicle, why: cause, orders }) => need("", t("need_stuck", { who: vehicle }),
    [tag("p", {}, t(`stuck_${cause}`), " ", t("carries", { n: orders.length }))],
    button(t("release"), "release", vehicle, "primary"),
    button(t("settle_orders"), "openCourier", vehicle)),
  order: ({ order }) => need("", titleOf(order.id, order.details.name),
    [tag("p", {}, why(order)), reasonOf(order.problem)],
    order.stage === "waiting" || order.why[0] === "no_shift" ? button(t("send_next"), "sendNext", order.id, "primary") : null,
    order.stage !== "waiting" && button(t("correct"), "edit", order.id, order.why[0] === "no_shift" ? "" : "primary"),
    button(t("cancel"), "cancel", order.id, "danger")),
  missed: ({ key, vehicle, at_ms, on_duty }) => need("mild", t("need_missed", { who: vehicle }),
    [tag("p", {}, t("need_missed_detail", { time: at(at_ms) }))],
    button(t("dismiss"), "dismiss", key, "primary"),
    on_duty && button(t("take_off"), "takeOff", vehicle)),
  failed({ key, id, vehicle, reason, closed_ms }) {
    const { name, phone } = lastSeen.get(id)?.details ?? {};
    return need("mild", t("need_failed", { order: titleOf(id, name) }),
      [tag("p", {}, [at(closed_ms), vehicle, reason].filter(Boolean).join(" · "))],
      phone ? tag("a", { class: "button", href: dialled(phone) }, phone) : null,
      lastSeen.has(id) && button(t("send_again"), "retype", key, "primary"),
      button(t("dismiss"), "dismiss", key));
  },
  claim: ({ key, tap, vehicle, order_id, reason }) => need("", t(`need_claim_${tap}`, { who: vehicle, id: order_id }),
    [tag("p", {}, t(orderById(order_id) ? "claim_open" : "claim_closed")), reasonOf(reason)],
    orderById(order_id) && button(t(`was_${tap}`), tap === "failed" ? "settleFailed" : "settleDelivered", order_id, "primary"),
    button(t("dismiss"), "dismiss", key)),
  refused: ({ key, reason, at_ms, order_id, details }) => need("mild",
    order_id ? t("need_refused_order", { id: order_id }) : t("need_refused"),
    [at_ms && tag("p", {}, at(at_ms)), reasonOf(reason)],
    details && button(t("type_it_in"), "retype", key, "primary"),
    !details && order_id && button(t("find_order"), "findOrder", order_id),
    button(t("dismiss"), "dismiss", key)),
};

function drawNeeds({ attention }) {
  const notices = attention.filter((each) => each.key).length;
  say("needs-title", attention.length ? t("needs", { n: attention.length }) : t("needs_nothing"));
  byId("needs").classList.toggle("calm", !attention.length);
  show("needs-tools", [
    !alarm.audible && button(t("sound_off"), "sound"),
    attention.length > FIRST_NEEDS && button(t(showsAllNeeds ? "show_fewer" : "show_all"), "toggleNeeds"),
    notices > 2 && button(t("dismiss_all"), "dismissAll"),
  ]);
  show("attention", attention.slice(0, showsAllNeeds ? Infinity : FIRST_NEEDS).map((each) => NEEDS[each.kind](each)));
}

function drawFigures({ picture: { oldest, totals }, today }) {
  const time = (seconds) => (seconds == null ? "–" : minutes(seconds));
  const number = (key) => (today ? `${today[key] ?? 0}` : "–");
  show("figures", [
    ["longest_now", time(oldest?.wait_s), "lead"],
    ["at_depot", `${totals.waiting}`],
    ["on_road", `${totals.on_road}`],
    ["delivered_today", number("delivered")],
    ["lost_today", `${number("failed")} / ${number("cancelled")}`],
    ["mean_today", time(today?.mean_s)],
    ["longest_today", time(today?.longest_s)],
  ].map(([key, value, kind = ""]) => tag("div", { class: `figure ${kind}` }, tag("dt", {}, t(key)), tag("dd", {}, value))));
}

const bag = ({ vehicle, stage, orders }) => tag("li", { class: "bag" },
  tag("h3", { class: "clipped" }, t("pack_for", { who: vehicle })),
  tag("p", { class: "note" }, t(`pack_${stage}`)),
  tag("ul", {}, ...orders.map(({ id, name, items }) => tag("li", {},
    tag("strong", { class: "clipped" }, titleOf(id, name)),
    items ? tag("p", { class: "lines" }, items) : null))));

const opener = (action, id, ...children) =>
  tag("button", { type: "button", class: "open", "data-do": action, "data-with": id }, ...children);

const inKitchen = (order) => ["kitchen", "ready_at"].includes(order.why[0]);

const orderRow = (order) => tag("li", { "data-order": order.id },
  opener("openOrder", order.id,
    tag("strong", { class: "line" }, titleOf(order.id, order.details.name)),
    tag("strong", { class: "side" }, minutes((state.now_ms - order.since_ms) / 1000)),
    tag("span", { class: "line note" }, order.details.address),
    chip(order.stage, t(order.why[0] === "sent" ? "stage_offered" : `stage_${order.stage}`)),
    tag("span", { class: "whole" }, why(order), " ", tag("span", { class: "note" }, expected(order)))),
  inKitchen(order) && button(t("ready"), "ready", order.id));

function courierState({ state: name, stuck, on_page, shift_ms }) {
  if (name === "idle" && shift_ms) return "off_shift";
  return stuck ? "stuck" : name === "offline" && on_page ? "asleep" : name;
}

function courierNote(courier) {
  if (courier.unseen) return t("unseen_change");
  if (courier.back_ms && !courier.stuck) return t(courier.back_ms < state.now_ms ? "due_back" : "back_at", { time: at(courier.back_ms) });
  if (courier.shift_ms) return t("shift_at", { time: at(courier.shift_ms) });
  if (courier.page_open) return t("page_open");
  return t(courier.linked ? "page_closed" : courier.state === "offline" ? "no_link" : "by_mqtt");
}

const dutyButton = ({ id, can_start }) =>
  (can_start ? button(t("put_on"), "putOn", id) : button(t("take_off"), "takeOff", id));

const courierRow = (courier) => tag("li", { "data-vehicle": courier.id },
  opener("openCourier", courier.id,
    tag("strong", { class: "line" }, courier.id),
    chip(courierState(courier), t(`courier_${courierState(courier)}`)),
    tag("span", { class: "whole note" }, courierNote(courier))),
  courier.can_start && dutyButton(courier));

const closedRow = ({ id, stage, closed_ms, vehicle, reason }) => tag("li", {}, tag("div", { class: "plain" },
  tag("strong", { class: "line" }, titleOf(id)),
  chip(stage, t(`stage_${stage}`)),
  tag("span", { class: "whole note" }, [at(closed_ms), vehicle, reason].filter(Boolean).join(" · "))));

function drawLists() {
  const { orders, more_orders, packing, couriers, closed = [] } = state;
  const finding = byId("find").value.trim() !== "";
  remember(orders);
  drawNeeds(state);
  drawFigures(state);
  byId("pack").hidden = !packing.length;
  show("packing", packing.map(bag));
  show("orders", [...orders.map(orderRow), ...(finding ? closed.map(closedRow) : [])]);
  const none = !orders.length && !(finding && closed.length) && t(finding ? "none_found" : "no_orders");
  say("orders-note", more_orders ? t("more_orders", { n: more_orders }) : none);
  show("couriers", couriers.map(courierRow));
  show("closed", closed.slice(0, 5).map(closedRow));
}
