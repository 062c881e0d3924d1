"""The long-running service: HTTP API and dashboard."""
