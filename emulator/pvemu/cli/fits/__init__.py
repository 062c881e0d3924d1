"""The kinds of `pvemu fit`, one file each."""
