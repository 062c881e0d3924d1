"""The SCPI front: an array simulator in the TerraSAS dialect, on the same controller as the HTTP API."""
