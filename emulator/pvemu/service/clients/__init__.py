"""The process that serves the clients: HTTP, SCPI and the dashboard."""
