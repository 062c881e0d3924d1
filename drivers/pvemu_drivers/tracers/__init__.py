"""Array testers, which sweep the I-V curve of a real panel."""
