"""Shows the slides over the whole window, and offers them as a download."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pages.widgets.downloads import download_file
from pages.widgets.state import Visit
from ssmimpute.present.documents.slides import slides
from ssmimpute.workspace.networks import network_of
from ssmimpute.workspace.runs import asked_of
from ssmimpute.workspace.work import Run

_TAKE_THE_SCREEN = """<script>
document.documentElement.requestFullscreen?.().catch(() => {});
function focusOn(tries) {
  document.querySelector(".st-key-slides iframe")?.focus();
  if (tries) setTimeout(focusOn, 150, tries - 1);
}
focusOn(20);
if (!window.ssmimputeSlides) {
  const end = () => document.querySelector(".st-key-end-slides button")?.click();
  window.ssmimputeSlides = true;
  addEventListener("focus", () => setTimeout(focusOn, 300, 0));  // As after the browser's dialog for a download.
  addEventListener("message", event => event.data === "end-of-slides" && end());
  document.addEventListener("fullscreenchange", () => document.fullscreenElement || end());
  addEventListener("click", event => {
    if (event.target.closest(".st-key-slide-tools")) setTimeout(focusOn, 0, 3);
    if (event.target.closest(".st-key-end-slides") && document.fullscreenElement) document.exitFullscreen();
  }, true);
}
</script>"""


def slides_of(visit: Visit, run: Run) -> Callable[[], str]:
    analysis = run.analysis
    return partial(
        slides,
        run.result,
        visit.work.on_screen(analysis),
        name=analysis.name,
        synthetic=analysis.synthetic,
        network=network_of(visit.work, visit.work.opened),
        asked=asked_of(visit.work, run),
    )


def present(visit: Visit, run: Run) -> None:
    page = slides_of(visit, run)()
    st.container(key="slides").iframe(page, height=100)
    with st.container(horizontal=True, key="slide-tools"):
        download_file("Download the slides", "slides.html", lambda: page, run.result)
        st.button("Close", "end-slides", icon=":material/close:")
    with st.container(key="invisible-slides"):
        st.html(_TAKE_THE_SCREEN, unsafe_allow_javascript=True)
