"""The two changes to Streamlit that no public option offers. `pyproject.toml` caps its version because of them."""

from streamlit import net_util
from streamlit.runtime.pages_manager import PagesManager


def patch_streamlit() -> None:
    # Otherwise a deep link to a new server runs that file of pages/ alone, without app.py.
    PagesManager.uses_pages_directory = False
    # Before it refuses an origin, Streamlit would ask an outside service for this machine's address.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
