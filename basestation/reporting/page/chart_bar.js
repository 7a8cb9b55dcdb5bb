// The controls that all charts share: the span of time, and the motes to compare.

function startChartBar(channels) {
  const zoom = (factor) => shown.set(shown.first + (shown.length * (1 - factor)) / 2, shown.length * factor);
  const pan = (direction) => shown.set(shown.first + (direction * shown.length) / 2, shown.length);
  byId("time-in").onclick = () => zoom(1 / 3);
  byId("time-out").onclick = () => zoom(3);
  byId("time-earlier").onclick = () => pan(-1);
  byId("time-later").onclick = () => pan(1);
  byId("time-all").onclick = () => shown.set(0, readings.count);
  shown.watch(showSpan);
  showSpan();

  const add = byId("compare");
  add.hidden = !channels.some((channel) => channel.own.size);
  add.onchange = () => {
    const mote = moteLike(add.value);
    if (!mote) return;
    add.value = "";
    if (!compared.motes.has(mote)) compared.toggle(mote);
  };
  compared.watch(showCompared);
  byId("chart-bar").hidden = false;
}

function showSpan() {
  byId("time-span").textContent = stepsInWords(shown.first, shown.length);
  byId("time-earlier").disabled = shown.first === 0;
  byId("time-later").disabled = shown.stop === readings.count;
  byId("time-in").disabled = shown.length <= FEWEST_STEPS;
  byId("time-out").disabled = byId("time-all").disabled = shown.length === readings.count;
}

function showCompared() {
  const chips = [...compared.motes].map(([mote, colour]) => {
    const attributes = { type: "button", class: `chip colour-${colour}`, "aria-label": `Take ${mote.id} off the charts` };
    return Object.assign(html("button", attributes, `${shortened(mote.id, 24)} ×`), { onclick: () => compared.toggle(mote) });
  });
  byId("compared").replaceChildren(...chips);
}
