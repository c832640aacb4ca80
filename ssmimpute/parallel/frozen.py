"""Loaded last by the server that workers fork from, so that it ends at once, without collecting its libraries."""

import gc

gc.freeze()
gc.enable()
