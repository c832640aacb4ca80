"""Time-varying effects and imputation for one participant's daily series.

`__init__.pyi` lists the public names. They load on first use, so that the command line starts without
waiting for pandas and SciPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
