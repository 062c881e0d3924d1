"""The run record, its export and its report."""
