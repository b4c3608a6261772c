"""What stands between the wave and its readings in a laboratory. Plain NumPy: no mesh and no MPI."""
