"""The paper's Tables 1 and 2. They are displayed beside our results, and feed no computation."""

from clusterdyn.runtime.deprecation import forwarding

__getattr__ = forwarding(__name__)


TABLES = {
    "multichromatic": {
        "grid": {"T1": 20.70, "mfpt": 13.48, "tpt": 10.46},
        "voronoi": {"T1": 21.38, "mfpt": 33.15, "tpt": 26.28},
    },
    "morse": {
        "grid": {"T1": 1893.12, "mfpt": 1397.27, "tpt": 1383.71},
        "voronoi": {"T1": 1864.99, "mfpt": 2133.36, "tpt": 2128.34},
    },
}
