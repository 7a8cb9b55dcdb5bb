// The chosen mote's details, and the ways to choose one other than on the map.

function batteryWords(mote) {
  const { battery_volts: volts, battery_days_by_trend: byTrend, battery_days_by_plan: byPlan } = mote;
  const parts = [
    volts !== null && `${volts.toFixed(2)} V`,
    byTrend !== null && `${counted(Math.round(byTrend), "day")} left at its rate of fall`,
    byPlan !== null && `${counted(Math.round(byPlan), "day")} left by the plan`,
  ];
  return parts.filter(Boolean).join("; ");
}

function routeWords(mote) {
  const route = routeOf(mote);
  const steps = route.slice(1).map((each) => moteLink(each.id));
  if (route.at(-1).rp) steps.push("base station");
  return steps.length ? steps.flatMap((step) => [" → ", step]).slice(1) : "none planned";
}

function factsOf(mote) {
  const { expected, missing } = coverageOf(mote);
  const holding = mote.newest_plan > mote.plan ? `, holding plan ${mote.newest_plan}` : "";
  return {
    Role: mote.role + (mote.rp ? " and rendezvous point" : ""),
    Group: report.motes.some((other) => other.group && other.group !== mote.group) && mote.group,
    Route: routeWords(mote),
    "Last heard": mote.last_heard ? timeOf(mote.last_heard) : "never",
    "Last visit": mote.last_visit && timeOf(mote.last_visit),
    Samples: expected && `${grouped(expected - missing)} of ${grouped(expected)} arrived`,
    "Asked for": mote.asked_for && grouped(mote.asked_for),
    Dropped: mote.dropped && grouped(mote.dropped),
    Battery: batteryWords(mote),
    Link: mote.link_quality !== null && `${Math.round(100 * mote.link_quality)}% of frames acknowledged`,
    Plan: mote.plan && `${mote.plan}${holding}`,
    Position: mote.at ? `${mote.at.join(", ")} m` : "not known",
  };
}

function latestOf(mote, channels) {
  const known = channels.filter((channel) => channel.latest.has(mote));
  const rows = known.flatMap((channel) => {
    const [time, value] = channel.latest.get(mote);
    const words = [html("strong", {}, channel.words(value)), " ", html("span", { class: "faint" }, localTime(time))];
    return [html("dt", {}, channel.name), html("dd", {}, ...words)];
  });
  const box = Object.assign(html("input", { type: "checkbox", id: "keep" }), { checked: compared.motes.has(mote) });
  box.onchange = () => compared.toggle(mote);
  return known.length ? [html("dl", { class: "values" }, ...rows), html("label", {}, box, " Keep on the charts")] : [];
}

function showDetails(mote, channels) {
  const panel = byId("details");
  panel.hidden = !mote;
  byId("attention").hidden = Boolean(mote);
  byId("find").value = "";
  if (!mote) return;
  const close = html("button", { type: "button" }, "Close");
  close.onclick = () => choice.set(null);
  const badge = html("span", { class: `badge ${mote.health}` }, HEALTH_WORDS[mote.health]);
  const findings = report.findings
    .filter(([id]) => id === mote.id)
    .map(([, severity, text]) => html("li", { class: severity }, `${text[0].toUpperCase()}${text.slice(1)}.`));
  const facts = Object.entries(factsOf(mote)).filter(([, value]) => value);
  panel.replaceChildren(
    html("div", { class: "heading" }, html("h2", {}, mote.id), badge, close),
    html("ul", { class: "findings" }, ...findings),
    ...latestOf(mote, channels),
    html("dl", {}, ...facts.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, ...[value].flat())])),
  );
  panel.parentElement.scrollTop = 0;
}

function chooseAndReveal(mote) {
  choice.set(mote);
  byId("details").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

function startDetails(channels) {
  choice.watch((mote) => showDetails(mote, channels));
  compared.watch(() => byId("keep") && (byId("keep").checked = compared.motes.has(choice.mote)));
  const find = byId("find");
  byId("mote-ids").append(...report.motes.map((mote) => html("option", { value: mote.id })));
  find.onchange = () => {
    const found = moteLike(find.value);
    if (found) chooseAndReveal(found);
  };
  document.addEventListener("click", (event) => {
    const link = event.target.closest("[data-mote]");
    if (link) chooseAndReveal(motesById.get(link.dataset.mote));
  });
  document.addEventListener("keydown", (event) => event.key === "Escape" && choice.set(null));
}
