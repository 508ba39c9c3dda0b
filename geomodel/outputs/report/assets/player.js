// The slider through time, and the button that plays it.

const FRAME_MS = 90, MOST_FRAMES = 300;

function showSlider(view) {
  const count = view.canStep ? view.data.series.labels.length : 0, slider = byId("slider");
  byId("player").hidden = count < 3;
  slider.max = Math.max(count - 1, 0);
  slider.value = Math.max(view.step, 0);
  slider.setAttribute("aria-valuetext", view.data.series?.labels[view.step] ?? say("All steps"));
}

// `paint` redraws the map, and `refresh` the tables too, which is too slow for every frame.
function wirePlayer(view, paint, refresh) {
  let timer;
  const stop = () => {
    clearInterval(timer);
    timer = undefined;
    byId("play").textContent = say("Play");
    refresh();
  };
  byId("slider").addEventListener("input", ({ target }) => ((view.step = Number(target.value)), paint()));
  byId("slider").addEventListener("change", stop);
  byId("play").addEventListener("click", () => {
    if (timer) return stop();
    const last = view.data.series.labels.length - 1, stride = Math.ceil(last / MOST_FRAMES);
    if (view.step >= last) view.step = -1;
    byId("play").textContent = say("Pause");
    timer = setInterval(() => {
      if (!view.canStep || view.step >= last) return stop();
      view.step = view.step < 0 ? 0 : Math.min(view.step + stride, last);
      paint();
    }, FRAME_MS);
  });
}
