"""Files, read and written: meshes, fields, and a run's folder. None of it needs MPI."""
