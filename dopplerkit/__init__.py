"""From a coherent Doppler lidar's raw samples to wind, on a GPU or a CPU.

The public names are those of ``__init__.pyi``. Each loads on first use, so the import is quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
