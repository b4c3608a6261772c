"""Tables of points, signals and readings, as people save them."""
