"""Loaded first by the server that workers fork from. Collecting its libraries as they load would find nothing."""

import gc

gc.disable()
