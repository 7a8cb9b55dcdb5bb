// Each mote's latest values, as a table.

function drawLatest(allChannels) {
  const channels = allChannels.filter((channel) => channel.latest.size);
  const motes = report.motes.filter((mote) => channels.some((channel) => channel.latest.has(mote)));
  if (!motes.length) return;
  const boxes = new Map();
  const rows = motes.map((mote) => {
    const newest = largest(channels.map((channel) => channel.latest.get(mote)?.[0] ?? -Infinity));
    const cells = channels.map((channel) => {
      const [time, value = NaN] = channel.latest.get(mote) ?? [];
      const age = time < newest ? [html("small", {}, localTime(time))] : [];
      return html("td", {}, channel.number(value), ...age);
    });
    const box = html("input", { type: "checkbox", "aria-label": `Keep ${mote.id} on the charts` });
    box.onchange = () => compared.toggle(mote);
    boxes.set(mote, box);
    return html("tr", {}, html("th", { scope: "row" }, box, moteLink(mote.id)), ...cells, html("td", {}, localTime(newest)));
  });
  const headings = ["Mote", ...channels.map((channel) => channel.title), "Time"];
  const head = html("thead", {}, html("tr", {}, ...headings.map((words) => html("th", { scope: "col" }, words))));
  byId("latest-table").append(html("table", {}, head, html("tbody", {}, ...rows)));
  compared.watch(() => boxes.forEach((box, mote) => (box.checked = compared.motes.has(mote))));

  const cellsOf = (mote, channel) => {
    const [time, value] = channel.latest.get(mote);
    return [isoWithOffset(time), textCell(mote.id), textCell(channel.name), channel.number(value), textCell(channel.unit)];
  };
  const table = () => [
    ["time", "mote", "channel", "value", "unit"],
    motes.flatMap((mote) => channels.filter((each) => each.latest.has(mote)).map((each) => cellsOf(mote, each))),
  ];
  byId("latest").firstElementChild.append(downloadButton("latest values", table));
  byId("latest").hidden = false;
}
