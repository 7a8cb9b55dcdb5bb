// What is shown, as a CSV file. As in an export, text that a spreadsheet would run gets a leading apostrophe.

function textCell(text) {
  const safe = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",\n\r]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

// `table()` gives the headings, and rows of cells: numbers and times as they are, people's text through `textCell`.
function downloadButton(what, table) {
  const button = html("button", { type: "button", class: "download", "aria-label": `Download ${what} as CSV` }, "CSV");
  button.onclick = () => {
    const [headings, rows] = table();
    const text = [headings.map(textCell), ...rows].map((cells) => `${cells.join(",")}\n`).join("");
    const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : ""; // Excel needs it to see UTF-8
    const href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
    html("a", { href, download: `${report.name} ${what}.csv`.replace(/[^\p{L}\p{N}.]+/gu, "-") }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return button;
}

// A mean has a start and an end; a single reading has only its time.
const timeHeadings = () => (readings.exact ? ["time"] : ["from", "until"]);
const timeCells = (step) => timeHeadings().map((_, end) => isoWithOffset(stepTime(step + end)));
