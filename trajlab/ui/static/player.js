// Asks Python for one frame at a time, and for the next when that one has come.
const FRAME_MS = 280;

function render({ model, el }) {
  const view = Math.random();
  const button = Object.assign(document.createElement("button"), { className: "tl-play" });
  let playing = false, awaited = false, askedAt = 0, timer;
  const show = (state) => {
    playing = state;
    button.textContent = playing ? "Pause" : "Play";
  };
  const ask = (begins) => {
    [awaited, askedAt] = [true, performance.now()];
    model.send({ view, begins });
  };
  const answered = (reply) => {
    if (reply.view !== view) return;
    awaited = false;
    if (!reply.more) show(false);
    // A tab that is out of sight gets no animation frames, and so asks for nothing.
    const next = () => requestAnimationFrame(() => playing && !awaited && ask(false));
    if (playing) timer = setTimeout(next, askedAt + FRAME_MS - performance.now());
  };
  button.onclick = () => {
    clearTimeout(timer);
    show(!playing);
    if (playing && !awaited) ask(true);
  };
  const enable = () => { button.disabled = model.get("disabled"); };
  model.on("msg:custom", answered);
  model.on("change:disabled", enable);
  show(false);
  enable();
  el.append(button);
  return () => { show(false); model.off("msg:custom", answered); };
}

export default { render };
