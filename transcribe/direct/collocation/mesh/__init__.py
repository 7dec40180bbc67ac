"""The mesh, its error estimates and its refinement."""
