const slides = [...document.querySelectorAll("section")];
let place = 0;
function show(next) {
  place = Math.max(0, Math.min(slides.length - 1, next));
  slides.forEach((slide, number) => slide.classList.toggle("shown", number === place));
}
function fit() { document.body.style.setProperty("--fit", Math.min(innerWidth / 1280, innerHeight / 720)); }
const steps = {ArrowRight: 1, ArrowDown: 1, PageDown: 1, " ": 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1};
addEventListener("keydown", event => {
  if (event.key in steps) { event.preventDefault(); show(place + steps[event.key]); }
  if (event.key === "f") document.documentElement.requestFullscreen();
  if (event.key === "Escape") parent.postMessage("end-of-slides", "*");
});
addEventListener("click", event => show(place + (event.clientX < innerWidth / 4 ? -1 : 1)));
addEventListener("resize", fit);
fit(); show(0); focus();
