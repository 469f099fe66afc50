// Answers a click from a lattice of values that was sampled from the surface when the report was written.
const probe = JSON.parse(document.getElementById("probe").textContent);
const element = (id) => document.getElementById(id);

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const numbers = new Int32Array(await new Response(stream).arrayBuffer());
  for (let i = 1; i < numbers.length; i++) numbers[i] += numbers[i - 1];
  return numbers;
}
const unpacked = unpack(probe.packed);

const fixed = (value, digits) => (Number.isNaN(value) ? "–" : value.toFixed(digits));
const degrees = (value, sides) => `${Math.abs(value).toFixed(3)}° ${sides[Number(value < 0)]}`;

function fill(id, rows) {
  const body = element(id).tBodies[0];
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
  element(id).hidden = rows.length === 0;
}

element("picture").addEventListener("click", async (event) => {
  const frame = event.target.getBoundingClientRect();
  const [left, top, width, height] = probe.box;
  const column = Math.floor((((event.clientX - frame.left) / frame.width - left) / width) * probe.columns);
  const row = Math.floor((((event.clientY - frame.top) / frame.height - top) / height) * probe.rows);
  const numbers = await unpacked;
  const within = column >= 0 && column < probe.columns && row >= 0 && row < probe.rows;
  const read = (name, layer = 0, scale = probe.scales.value) => {
    if (!within || !(name in probe.first)) return NaN;
    const number = numbers[((probe.first[name] + layer) * probe.rows + row) * probe.columns + column];
    return number === probe.scales.missing ? NaN : number / scale;
  };
  const [lon, lat] = ["lon", "lat"].map((name) => read(name, 0, probe.scales.place));
  const onMap = !Number.isNaN(lon);

  element("answer").classList.toggle("answered", onMap);
  element("pin").hidden = !onMap;
  element("pin").style.left = `${100 * (left + (width * (column + 0.5)) / probe.columns)}%`;
  element("pin").style.top = `${100 * (top + (height * (row + 0.5)) / probe.rows)}%`;
  element("place").textContent = onMap ? `${degrees(lat, "NS")}, ${degrees(lon, "EW")}` : "Outside the map";
  element("remark").textContent = !onMap
    ? "There is no value here."
    : (read("far_from_station") > 0 ? "This is far from any station. " : "") +
      (read("standard_error") >= 0 ? `The interval is ${probe.z.toFixed(2)} standard errors on each side.` : "");
  fill("levels", (onMap ? probe.periods : []).map((period, i) => {
    const [level, error] = [read("return_level", i), read("standard_error", i)];
    const limits = [-1, 1].map((side) => fixed(level + side * probe.z * error, 1));
    return [period, fixed(level, 2), fixed(error, 2), Number.isNaN(error) ? "–" : limits.join(" to ")];
  }));
  fill("sectors", (onMap ? probe.sectors : []).map((sector, i) => {
    return [`${sector}°`, fixed(read("sector_return_level", i), 2), fixed(read("direction_factor", i), 2)];
  }));
});
