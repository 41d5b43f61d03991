
const ASK_EVERY_MS = 5000;
const STEPS = ["preparing", "ready", "on_road", "delivered"];
const ENDINGS = ["delivered", "failed", "cancelled", "expired"];

const map = new PlaneMap(byId("map"), (query) => call(`${location.pathname}/streets?${query}`));
let timer = null;

function draw(order) {
  const { stage, delayed, forecast, door, courier } = order;
  const step = STEPS.indexOf(stage === "next" ? "on_road" : stage);
  say("number", order.order_id && `${order.depot} · ${t("order", { id: order.order_id })}`);
  say("stage", t(stage));
  say("detail", t(delayed ? "delayed_detail" : `${stage}_detail`));
  show("steps", step < 0 ? [] : STEPS.map((name, index) => tag("li",
    { class: index <= step ? "done" : "", ...(index === step && { "aria-current": "step" }) },
    t(`step_${name}`))));
  byId("arrival").hidden = !forecast;
  if (forecast) {
    const leftS = (forecast.at_ms - order.now_ms) / 1000;
    say("time", clockTime(forecast.at_ms, order));
    say("range", t("range", { from: clockTime(forecast.earliest_ms, order), to: clockTime(forecast.latest_ms + 59999, order) }));
    say("left", leftS >= 60 ? t("in_about", { time: minutes(leftS + 30) }) : t("any_moment"));
  }
  byId("where").hidden = !(door && order.backdrop);
  byId("courier-key").hidden = !courier;
  if (byId("where").hidden) return;
  map.backdrop = order.backdrop;
  const [home, rider] = [door, courier].map((point) => point && map.fromDegrees(point));
  map.include([[0, 0], home, rider ?? home]);
  map.draw(() => [
    map.home(),
    map.pin(home),
    ...(rider ? [shape("g", { class: "out" }, map.dot("vehicle", rider, 10))] : []),
  ]);
}

async function refresh() {
  clearTimeout(timer);
  const order = await call(`${location.pathname}/state`, { withinMs: 15000 })
    .catch(({ status }) => (status === 404 ? { stage: "expired" } : null));
  say("trouble", !order && t("unreachable"));
  if (order) draw(order);
  clearTimeout(timer);
  if (document.hidden || ENDINGS.includes(order?.stage)) return;
  timer = setTimeout(refresh, Math.max(500, ASK_EVERY_MS / (order?.speed ?? 1)));
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("resize", () => map.draw());
refresh();
