"""From a bare board to a tested module. Everything here must also import on Windows."""
