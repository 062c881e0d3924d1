"""A record's report, as HTML, JSON, CSV and JUnit XML."""
