"""The process that runs the loop, so that no client can delay a tick."""
