// Draws a figure, and reports clicks and drags on its rows. It runs again for each new figure.
export default function ({ data, parentElement, setTriggerValue }) {
  const REACH = 7, STILL = 4, DOUBLE_CLICK = 260, WATCH = 150;
  const plot = parentElement.querySelector(".chart") ?? parentElement.appendChild(document.createElement("div"));
  plot.classList.add("chart");
  let press = null, guide = null, pending = null;

  // Also called on a timer: the library may not have come yet, and the theme or the width may change.
  function draw() {
    const style = getComputedStyle(plot), width = plot.clientWidth, paper = style.getPropertyValue("--st-background-color");
    const state = [width, paper, data].join();
    if (!window.Plotly || !width || plot.drawn === state) return;
    plot.drawn = state;
    const figure = JSON.parse(data), font = { family: style.fontFamily, color: style.color, size: 12 };
    const axis = { gridcolor: "rgba(128, 128, 128, .2)", tickfont: { color: "#7d8390" }, ticklabelstandoff: 4 };
    const hoverlabel = { bgcolor: paper, bordercolor: axis.gridcolor, font };
    const look = { font, hoverlabel, paper_bgcolor: paper, plot_bgcolor: paper, xaxis: axis, yaxis: axis };
    window.Plotly.react(plot, { ...figure, layout: { ...figure.layout, width, template: { layout: look } } });
  }

  // Plotly covers each panel with a rectangle that takes drags, and keeps the visible range in the layout.
  function aim(event) {
    if (!plot.layout || !plot.contains(event.target) || event.target.closest(".modebar")) return null;
    const isDated = plot.layout.xaxis.type === "date", number = time => isDated ? asDate(time) : Number(time);
    const [first, last] = plot.layout.xaxis.range.map(number);
    for (const row of plot.layout.meta ?? []) {
      const box = plot.querySelector(`.nsewdrag[data-subplot$="${row.axis}"]`)?.getBoundingClientRect();
      if (!box || event.clientX < box.left || event.clientX > box.right) continue;
      if (event.clientY < box.top || event.clientY > box.bottom) continue;
      const pixel = time => box.left + box.width * (number(time) - first) / (last - first);
      const distance = change => Math.abs(pixel(change.time) - event.clientX);
      const change = row.changes.filter(change => distance(change) < REACH).sort((a, b) => distance(a) - distance(b))[0];
      return { row, change, isDated, first, last, box, x: event.clientX };
    }
    return null;
  }

  function asDate(text) {
    return Date.parse(text.slice(0, 10)) + 3600000 * Number(text.slice(11, 13));
  }

  function timeAt({ isDated, first, last, box }, clientX) {
    const value = first + (last - first) * Math.max(0, Math.min(1, (clientX - box.left) / box.width));
    return isDated ? new Date(value + 43200000).toISOString().slice(0, 10) : String(Math.round(value));
  }

  function down(event) {
    clearTimeout(pending);
    press = event.button === 0 && event.detail < 2 ? aim(event) : null;
    if (press?.change) { event.stopPropagation(); event.preventDefault(); }  // Or plotly would start a zoom.
  }

  function move(event) {
    if (!press) {
      const target = aim(event);
      if (target) event.target.style.cursor = target.change ? "ew-resize" : target.row.cursor ?? "copy";
    } else if (press.change) {
      guide ??= document.body.appendChild(document.createElement("div"));
      guide.textContent = timeAt(press, event.clientX);
      guide.style.cssText = `position: fixed; left: ${event.clientX}px; top: ${press.box.top}px; height: ${press.box.height}px;
        border-left: 2px solid #0072b2; padding: 1.2em .3em; font: 12px sans-serif; color: #0072b2; z-index: 999999;
        box-sizing: border-box; pointer-events: none`;
    }
  }

  function up(event) {
    const from = press;
    guide?.remove();
    press = guide = null;
    if (!from) return;
    const moved = Math.abs(event.clientX - from.x) > STILL;
    const send = (old, next) => setTriggerValue("moved", { row: from.row.row, old, new: next });
    if (from.change) send(from.change.time, moved ? timeAt(from, event.clientX) : null);
    else if (!moved) pending = setTimeout(send, DOUBLE_CLICK, null, timeAt(from, event.clientX));
  }

  draw();
  const timer = setInterval(draw, WATCH), listeners = Object.entries({ mousedown: down, mousemove: move, mouseup: up });
  plot.release?.();
  listeners.forEach(([name, listener]) => document.addEventListener(name, listener, true));
  plot.release = () => {
    clearInterval(timer);
    listeners.forEach(([name, listener]) => document.removeEventListener(name, listener, true));
  };
  return plot.release;
}
