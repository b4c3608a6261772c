"""A case and the files that it names. No FEniCSx and no MPI."""
