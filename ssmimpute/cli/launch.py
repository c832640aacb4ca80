"""Finds the app, and starts it where only this machine can reach it."""

import socket
import threading
import time
import webbrowser
from pathlib import Path

from ssm_core import SSMImputeError
from ssmimpute.basics.writing import write_files
from ssmimpute.workspace.demos import app_folder

_ADDRESS = "127.0.0.1"
_USUAL_PORTS = range(8501, 8521)
# Given as flags, which win over a user's own Streamlit settings.
_PRIVATE = (
    f"--server.address={_ADDRESS}",
    f"--server.allowedHosts={_ADDRESS}",
    "--server.allowedHosts=localhost",
    "--server.enableCORS=true",
    "--server.enableXsrfProtection=true",
    f"--server.corsAllowedOrigins=http://{_ADDRESS}",
    f"--browser.serverAddress={_ADDRESS}",
    "--server.headless=true",
    "--server.fileWatcherType=none",
    "--browser.gatherUsageStats=false",
    "--client.showErrorLinks=false",
    "--client.showErrorDetails=none",
    "--client.toolbarMode=viewer",
)


def run_app(port: int | None, *, open_browser: bool, autosave: Path | None = None) -> None:
    from streamlit.web import cli

    from ssmimpute.cli.streamlit_patches import patch_streamlit

    port = _free_port(port)
    if autosave:
        from ssmimpute.workspace.autosave import Autosave

        write_files(autosave, {})  # A folder that cannot be made is refused now, and not after the first edit.
        Autosave.given_folder = autosave.resolve()
    patch_streamlit()
    if open_browser:
        threading.Thread(target=_open_when_ready, args=(port,), daemon=True).start()
    cli.main(["run", str(app_folder() / "app.py"), f"--server.port={port}", *_PRIVATE], standalone_mode=False)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_ADDRESS, port)) == 0


def _can_bind(port: int) -> bool:
    try:
        socket.create_server((_ADDRESS, port)).close()
    except (OSError, OverflowError):
        return False
    return port > 0


def _free_port(wanted: int | None) -> int:
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        if _can_bind(port):
            return port
    raise SSMImputeError(f"Port {port} is in use or not allowed. Choose another, as in: ssmimpute app --port 8600")


def _open_when_ready(port: int) -> None:
    for _ in range(300):
        if _is_listening(port):
            webbrowser.open(f"http://{_ADDRESS}:{port}")
            return
        time.sleep(0.1)
