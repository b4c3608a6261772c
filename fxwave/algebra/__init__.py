"""Distributed sparse algebra on blocks: arrays with a row a node and a column a source.

A rank holds the rows that it owns, then its ghosts. Its matrices hold only what its own cells
contribute, so a product leaves *partial* sums on shared rows, which `Halo.add` completes.
"""

import fxwave.runtime.stack  # noqa: F401
