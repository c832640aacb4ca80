"""Tells whether the visitor is the user who started the app. Any user of the machine can reach its address."""

from contextlib import suppress

import psutil
import streamlit as st


def is_the_owner() -> bool:
    """Returns whether every open connection to the server comes from the user who started it.

    All are checked because Streamlit does not say which connection is this visitor's.
    """
    server, port = psutil.Process(), st.get_option("server.port")
    unclaimed = {own.raddr.port for own in server.net_connections("tcp") if own.raddr and own.laddr.port == port}
    for process in psutil.process_iter(["username"]) if unclaimed else ():
        with suppress(psutil.Error):
            if process.info["username"] == server.username():
                unclaimed -= {
                    own.laddr.port for own in process.net_connections("tcp") if own.raddr and own.raddr.port == port
                }
    # A browser may have closed one of its connections meanwhile.
    still_open = (own for own in server.net_connections("tcp") if own.status == psutil.CONN_ESTABLISHED)
    return not any(own.laddr.port == port and own.raddr and own.raddr.port in unclaimed for own in still_open)
