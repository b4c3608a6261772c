"""Users' mesh files as plain arrays: `read_mesh`, `refine` and `describe`. No DOLFINx, no MPI."""
