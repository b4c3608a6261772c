// All sliders show the same time, and every panel that has frames follows them.
const captions = JSON.parse(document.body.dataset.captions);
const all = (selector) => [...document.querySelectorAll(selector)];
const panels = all("[data-frames]").map((image) => ({ image, frames: image.dataset.frames.split(" ") }));
const sliders = all(".player input");
const buttons = all(".player button");
const LOOP_MILLISECONDS = 5000;
let timer = null;

function show(frame) {
  for (const { image, frames } of panels) image.src = frames[frame];
  for (const output of all(".player output")) output.value = captions[frame];
  for (const slider of sliders) {
    slider.value = frame;
    slider.setAttribute("aria-valuetext", captions[frame]);
  }
}

function setPlaying(playing) {
  clearInterval(timer);
  const advance = () => show((sliders[0].valueAsNumber + 1) % captions.length);
  timer = playing ? setInterval(advance, LOOP_MILLISECONDS / captions.length) : null;
  for (const button of buttons) button.textContent = playing ? "Pause" : "Play";
}

for (const button of buttons) button.addEventListener("click", () => setPlaying(timer === null));
for (const slider of sliders) {
  slider.addEventListener("input", () => {
    setPlaying(false);
    show(slider.valueAsNumber);
  });
}
