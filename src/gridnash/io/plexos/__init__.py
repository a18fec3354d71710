"""PLEXOS's results, from a solution archive or from text exports, as one long table."""

from gridnash.io.plexos.reading import is_plexos, read_plexos

__all__ = ["is_plexos", "read_plexos"]
